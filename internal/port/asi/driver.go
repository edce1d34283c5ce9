package asi

// These are the driver's ioctl requests, as _IOR and _IOW make them with the magic number '?'.
//
//	direction:2 size:14 magic:8 number:8
const (
	getCapabilities = 0x80043F01
	getEvents       = 0x80043F02
	getBufferLevel  = 0x80043F03
	setStuffing     = 0x40183F04
)

// canFineTune is a bit of the answer to getCapabilities.
const canFineTune = 0x08

// These are bits of the answer to getEvents.
const (
	eventQueueUnderrun = 1 << 0
	eventFIFOUnderrun  = 1 << 1
)

// Driver is one transmitter as the kernel offers it.
type Driver interface {
	// Parameter reads a file of the transmitter's folder in sysfs. It fails with fs.ErrNotExist if the
	// card lacks that parameter.
	Parameter(name string) (int, error)

	// SetParameter writes a file of the transmitter's folder in sysfs. It fails while the device is open.
	SetParameter(name string, value int) error

	Open() error
	Ioctl(request uint32, words []uint32) error

	// Write never waits. It takes what fits, or fails with EAGAIN.
	Write(b []byte) (int, error)

	Close() error
}
