//go:build !linux

package egress

// Probe knows nothing on this system.
type Probe struct{}

// Path returns the zero Path.
func (*Probe) Path(Flow) Path { return Path{} }

// Queue reports that the counts are not known.
func (*Probe) Queue(int) (counts Queue, ok bool) { return Queue{}, false }

// Close does nothing.
func (*Probe) Close() {}
