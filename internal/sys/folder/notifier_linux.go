package folder

import (
	"bytes"
	"context"
	"encoding/binary"
	"maps"
	"os"
	"path"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// nameEvents report that a name in a folder comes, goes or gets other permissions.
	nameEvents = unix.IN_CREATE | unix.IN_DELETE | unix.IN_MOVED_FROM | unix.IN_MOVED_TO | unix.IN_ATTRIB
	// folderEvents report all that changes in a folder.
	folderEvents = nameEvents | unix.IN_MODIFY | unix.IN_CLOSE_WRITE | unix.IN_MOVE_SELF | unix.IN_DELETE_SELF

	// These are the offsets in struct inotify_event. The name follows it.
	eventMaskOffset   = 4
	eventLengthOffset = 12

	eventBufferSize = 16 << 10
	// maxReads is the most reads in a row, so that a flood of events cannot hold up a scan.
	maxReads = 64
	// maxArrivals is the most names whose arrival is remembered from one scan to the next.
	maxArrivals = 2 * MaxFiles
)

// notifier has the kernel's reports of changes in a directory (inotify(7)). They only bring a scan
// forward, and tell a rename from a write. So if the kernel has no watch left, or its queue
// overflows, no change is lost.
//
// It does not use fsnotify, which reports a rename and a new file alike. Having no goroutine and no
// lock, it cannot deadlock either. The zero notifier watches nothing.
type notifier struct {
	directory string

	queue      *os.File // nil if the kernel gives no reports
	descriptor int      // of queue
	buffer     []byte

	// Each scan asks for its watches anew, so that they follow a swap. Those of the scan before stay
	// in earlier until this one ends. A folder can have several roles, but has only one watch.
	watches map[int][]role
	earlier map[int][]role
	refused bool // The kernel has refused to watch a folder in this scan.

	arrivals  map[string]arrival // by path
	scanBegan time.Time
	changed   bool // A change has been reported since the scan began.
}

// role says why a folder is watched.
type role struct {
	// folder is the folder's path in the directory. It is empty for a folder above the directory.
	folder string
	// leadsOn is the name by which the way to the directory leaves a folder above it.
	leadsOn string
}

// begin comes before a scan. It watches the way to the directory, on which any folder or link may be
// swapped.
func (n *notifier) begin(directory string) {
	if n.queue == nil && !n.open() {
		return
	}

	n.catchUp()

	n.directory = directory
	n.earlier = n.watches
	n.watches = map[int][]role{}
	n.refused = false
	n.changed = false
	n.scanBegan = time.Now()

	below, _ := filepath.Abs(directory) // If this fails, so does the scan.
	for above := filepath.Dir(below); above != below; above = filepath.Dir(below) {
		n.watch(above, nameEvents, role{leadsOn: filepath.Base(below)})
		below = above
	}
}

// open reports whether the kernel has given a queue. A user has only so many.
func (n *notifier) open() bool {
	descriptor, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	if err != nil {
		return false
	}

	*n = notifier{
		queue:      os.NewFile(uintptr(descriptor), "inotify"),
		descriptor: descriptor,
		buffer:     make([]byte, eventBufferSize),
		arrivals:   map[string]arrival{},
	}

	return true
}

// subscribe watches a folder of the directory. It comes before the folder is listed, so that a change
// is either in the list or reported.
func (n *notifier) subscribe(folder string) {
	if n.queue != nil && !n.watch(filepath.Join(n.directory, folder), folderEvents, role{folder: folder}) {
		n.refused = true
	}
}

// watch reports whether the kernel has agreed to watch a folder.
func (n *notifier) watch(folder string, events uint32, r role) bool {
	id, err := unix.InotifyAddWatch(n.descriptor, folder, events|unix.IN_MASK_ADD|unix.IN_ONLYDIR)
	if err != nil {
		return false
	}

	n.watches[id] = append(n.watches[id], r)
	delete(n.earlier, id)

	return true
}

// end comes after a scan. It gives up the watches of folders that have left the directory, and
// forgets the reports that the scan has used.
func (n *notifier) end() {
	for id := range n.earlier {
		_, _ = unix.InotifyRmWatch(n.descriptor, uint32(id)) // A deleted folder has lost its watch already.
	}

	n.earlier = nil

	maps.DeleteFunc(n.arrivals, func(_ string, a arrival) bool { return !a.at.After(n.scanBegan) })
}

// seesAll reports whether each folder of the last scan is watched.
func (n *notifier) seesAll() bool { return n.queue != nil && !n.refused }

// arrivalOf returns the latest report on a path, if there is one.
func (n *notifier) arrivalOf(name string) (arrival, bool) {
	a, isKnown := n.arrivals[name]

	return a, isKnown
}

// catchUp takes the reports that wait.
func (n *notifier) catchUp() {
	if n.queue == nil {
		return
	}

	for range maxReads {
		size, err := unix.Read(n.descriptor, n.buffer)
		if err != nil {
			return
		}

		n.take(n.buffer[:size])
	}

	n.loseTrack()
}

// wait returns after the timeout, or after a change but not before the pause is over.
func (n *notifier) wait(ctx context.Context, pause, timeout time.Duration) {
	if n.queue == nil {
		Sleep(ctx, timeout)

		return
	}

	// A deadline can always be set, because the queue is open and does not block.
	queue := n.queue
	stop := context.AfterFunc(ctx, func() { _ = queue.SetReadDeadline(time.Now()) })
	defer stop()

	began := time.Now()

	for {
		if n.changed {
			timeout = pause
		}

		deadline := began.Add(timeout)
		_ = queue.SetReadDeadline(deadline)

		if ctx.Err() != nil {
			return
		}

		size, err := queue.Read(n.buffer)
		if err != nil {
			Sleep(ctx, time.Until(deadline)) // A queue that fails must not make the scans spin.

			return
		}

		n.take(n.buffer[:size])
	}
}

// take notes the events of one read. The kernel gives only whole ones.
func (n *notifier) take(events []byte) {
	for len(events) >= unix.SizeofInotifyEvent {
		id := int(int32(binary.NativeEndian.Uint32(events)))
		mask := binary.NativeEndian.Uint32(events[eventMaskOffset:])
		end := unix.SizeofInotifyEvent + int(binary.NativeEndian.Uint32(events[eventLengthOffset:]))
		name := string(bytes.TrimRight(events[unix.SizeofInotifyEvent:end], "\x00"))
		events = events[end:]

		if mask&unix.IN_Q_OVERFLOW != 0 || len(n.arrivals) >= maxArrivals {
			n.loseTrack()
		}

		roles, isRenewed := n.watches[id]
		if !isRenewed {
			roles = n.earlier[id]
		}

		for _, r := range roles {
			n.note(r, name, mask)
		}
	}
}

// note notes an event about a name in a folder.
func (n *notifier) note(r role, name string, mask uint32) {
	switch {
	case r.folder != "":
		name = path.Join(r.folder, name)
	case name == r.leadsOn:
		name = "." // What happens on the way to the directory happens to the directory.
	default:
		return
	}

	n.changed = true

	if mask&(unix.IN_MOVED_TO|unix.IN_CREATE|unix.IN_MODIFY) != 0 {
		n.arrivals[name] = arrival{renamed: mask&unix.IN_MOVED_TO != 0, at: time.Now()}
	}
}

// loseTrack forgets all arrivals, because reports that would overrule them may be missing.
func (n *notifier) loseTrack() {
	clear(n.arrivals)
	n.changed = true
}

func (n *notifier) close() {
	if n.queue != nil {
		n.queue.Close()
	}

	*n = notifier{}
}
