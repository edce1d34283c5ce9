package campaign

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

// dvbh's first measure is taken seconds after its start, when its histories and buffers have not yet filled. So its
// memory may grow by this much, whatever the length of the campaign. Within that, followHeap looks for a leak.
const (
	heapAllowance     = 8 << 20
	residentAllowance = 40 << 20
)

// mostSpoolFiles allows one for each of the six files on air, and as many for old versions, which a garbage collection
// closes.
const mostSpoolFiles = 12

const liveHeapMetric = "go_gc_heap_live_bytes"

// resources is what a process holds.
type resources struct {
	goroutines  float64
	descriptors float64
	liveHeap    float64
	resident    float64

	// open has what the descriptors lead to.
	open []string
}

func (r resources) String() string {
	return fmt.Sprintf("%.0f goroutines, %.0f descriptors, %.1f MB of live heap, %.1f MB resident",
		r.goroutines, r.descriptors, r.liveHeap/1e6, r.resident/1e6)
}

// spoolFiles counts the open files of the spool.
func (r resources) spoolFiles() (count float64) {
	for _, path := range r.open {
		if filepath.Base(filepath.Dir(path)) == spoolDisk {
			count++
		}
	}

	return count
}

func (r resources) isBackAt(before resources) bool {
	return r.goroutines <= before.goroutines &&
		r.descriptors-r.spoolFiles() <= before.descriptors-before.spoolFiles() &&
		r.spoolFiles() <= mostSpoolFiles &&
		r.liveHeap <= before.liveHeap+heapAllowance &&
		r.resident <= before.resident+residentAllowance
}

// measureResources returns the median of several readings, since a scan opens a file for a moment, and a clip is closed
// for a moment between two passes.
func (s *site) measureResources() resources {
	var readings []resources

	for range 5 {
		s.sleep(2 * pollInterval)
		readings = append(readings, s.readResources())
	}

	slices.SortFunc(readings, func(a, b resources) int {
		return cmp.Compare(a.goroutines+a.descriptors, b.goroutines+b.descriptors)
	})

	return readings[len(readings)/2]
}

func (s *site) readResources() resources {
	metrics, err := s.main.get("/metrics")
	s.must(err)

	read := func(name string) float64 {
		value, err := readMetric(metrics, name)
		if err != nil {
			s.t.Fatalf("the metric %s: %v", name, err)
		}

		return value
	}

	return resources{
		goroutines:  read("go_goroutines"),
		descriptors: read("process_open_fds"),
		liveHeap:    read(liveHeapMetric),
		resident:    read("process_resident_memory_bytes"),
		open:        s.main.descriptors(),
	}
}

func readMetric(metrics []byte, name string) (value float64, err error) {
	_, rest, _ := strings.Cut(string(metrics), "\n"+name+" ")
	_, err = fmt.Sscan(rest, &value)

	return value, err
}

// awaitResources waits until the main host holds no more than it did before the faults. If it keeps more, its log
// gets the stack of each goroutine.
func (s *site) awaitResources(before resources) (after resources) {
	isBack := func() bool {
		after = s.measureResources()

		return after.isBackAt(before)
	}

	cameBack := s.await("dvbh is back at "+before.String(), isBack)
	s.journal.note("dvbh has %v\nbefore: %v\nafter:  %v", after, before.open, after.open)

	if !cameBack {
		s.watch.endJudging()
		s.main.stop(syscall.SIGQUIT)
		s.abandon()
	}

	return after
}

// descriptors returns what each descriptor of the process leads to.
func (h *host) descriptors() []string {
	h.mutex.Lock()
	defer h.mutex.Unlock()

	if h.process == nil {
		return nil
	}

	links, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", h.process.cmd.Process.Pid)) // The pattern is valid.

	var targets []string

	for _, link := range links {
		if target, err := os.Readlink(link); err == nil {
			targets = append(targets, target)
		}
	}

	slices.Sort(targets)

	return targets
}
