package asi

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
)

// firstReceiver is the lowest minor device number of a receiver. Transmitters have the numbers below it.
const firstReceiver = 128

// kernelDriver is a Driver that uses a device file and its folder in sysfs.
type kernelDriver struct {
	device string
	folder string
	fd     int
}

// Find returns the transmitter that a device file stands for.
func Find(device string) (Driver, error) {
	var info unix.Stat_t
	if err := unix.Stat(device, &info); err != nil {
		return nil, fmt.Errorf("%s: %w", device, err)
	}

	major := unix.Major(uint64(info.Rdev))
	minor := unix.Minor(uint64(info.Rdev))
	folder := fmt.Sprintf("/sys/class/asi/asitx%d/", minor)

	number, _ := os.ReadFile(folder + "dev") // Without the driver there is no such file.
	belongsToDriver := strings.TrimSpace(string(number)) == fmt.Sprintf("%d:%d", major, minor)
	isCharacterDevice := info.Mode&unix.S_IFMT == unix.S_IFCHR

	if !isCharacterDevice || minor >= firstReceiver || !belongsToDriver {
		return nil, errors.New(device + " is no transmitter of DVEO's asi driver")
	}

	return &kernelDriver{device: device, folder: folder}, nil
}

func (k *kernelDriver) Parameter(name string) (int, error) {
	text, err := os.ReadFile(k.folder + name)
	if err != nil {
		return 0, err
	}

	return strconv.Atoi(strings.TrimSpace(string(text)))
}

func (k *kernelDriver) SetParameter(name string, value int) error {
	return os.WriteFile(k.folder+name, fmt.Appendln(nil, value), 0)
}

func (k *kernelDriver) Open() (err error) {
	k.fd, err = unix.Open(k.device, unix.O_WRONLY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)

	return err
}

func (k *kernelDriver) Ioctl(request uint32, words []uint32) error {
	_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(k.fd), uintptr(request), uintptr(unsafe.Pointer(&words[0])))
	if errno != 0 {
		return errno
	}

	return nil
}

func (k *kernelDriver) Write(b []byte) (int, error) { return unix.Write(k.fd, b) }

func (k *kernelDriver) Close() error { return unix.Close(k.fd) }
