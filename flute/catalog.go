package flute

import (
	"bytes"
	"slices"
	"sync"
	"time"
)

// maxOldVersions is how many earlier versions of a file are kept for repair.
const maxOldVersions = 8

// Find returns the version of a file that a repair request is about, or nil if there is none. It
// also returns a time for which the same request is sure to get the same answer.
//
// With a digest, Find returns the version that has that digest. With a nil digest, it returns the
// version whose period for repair requests comes first. It finds nothing unless the session has a
// [Session.RepairWindow]. Find may be called from any goroutine.
func (c *Carousel) Find(location string, md5 []byte) (*Object, time.Duration) {
	return c.catalog.find(location, md5, c.session.RepairWindow)
}

// catalog holds the versions of files that terminals may ask to have repaired. It is the only part
// of a carousel that other goroutines read.
type catalog struct {
	mutex sync.Mutex

	// versions holds the versions at each location, the oldest first.
	versions map[string][]version

	// retired holds the locations that have a version which is off the air.
	retired map[string]bool

	// now is the time of the carousel's latest round.
	now time.Time
}

// version is one version of a file in a catalog.
type version struct {
	object *Object

	// requestsEnd is when the last request for the version can come, or zero while it is on air.
	requestsEnd time.Time
}

func (v version) isOnAir() bool {
	return v.requestsEnd.IsZero()
}

// publish adds a version that goes on air, unless the session has no repair window. It returns the
// earliest time at which the version's FDT instance may expire, so that requests for this version
// come only after all requests for the version before (6.2.1.2).
func (c *catalog) publish(o *Object, repairWindow time.Duration) (earliestExpiry time.Time) {
	if repairWindow == 0 {
		return time.Time{}
	}

	c.mutex.Lock()
	defer c.mutex.Unlock()

	if c.versions == nil {
		c.versions = map[string][]version{}
		c.retired = map[string]bool{}
	}

	versions := c.versions[o.Location]
	if len(versions) > 0 {
		earliestExpiry = versions[len(versions)-1].requestsEnd
	}

	surplus := max(len(versions)-maxOldVersions, 0)
	versions = slices.Delete(versions, 0, surplus)
	c.versions[o.Location] = append(versions, version{object: o})

	return earliestExpiry
}

// retire notes that a version has gone off the air, and when the last request for it can come.
func (c *catalog) retire(o *Object, requestsEnd time.Time) {
	c.mutex.Lock()
	defer c.mutex.Unlock()

	versions := c.versions[o.Location]
	for i := range versions {
		if versions[i].object == o {
			versions[i].requestsEnd = requestsEnd
			c.retired[o.Location] = true
		}
	}
}

// advance sets the catalog's time, and forgets the versions for which no request can come any more.
func (c *catalog) advance(now time.Time) {
	c.mutex.Lock()
	defer c.mutex.Unlock()

	c.now = now

	for location := range c.retired {
		versions := slices.DeleteFunc(c.versions[location], func(v version) bool {
			return isReached(v.requestsEnd, now)
		})

		if len(versions) == 0 {
			delete(c.versions, location)
		} else {
			c.versions[location] = versions
		}

		if len(versions) == 0 || versions[0].isOnAir() {
			delete(c.retired, location)
		}
	}
}

// find returns the oldest version at a location that has the digest, or any digest if md5 is nil. It
// also returns the least time for which that version stays in the catalog.
func (c *catalog) find(location string, md5 []byte, repairWindow time.Duration) (*Object, time.Duration) {
	c.mutex.Lock()
	defer c.mutex.Unlock()

	for _, v := range c.versions[location] {
		if md5 != nil && !bytes.Equal(md5, v.object.MD5) {
			continue
		}

		if v.isOnAir() {
			return v.object, repairWindow
		}

		return v.object, v.requestsEnd.Sub(c.now)
	}

	return nil, 0
}
