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

type kernel struct {
	device, folder string
	fd             int
}

// Find returns the transmitter that has a device file.
func Find(device string) (Driver, error) {
	// Transmitters have the minor numbers below 128, and receivers the others.
	const receivers = 128
	var info unix.Stat_t
	if err := unix.Stat(device, &info); err != nil {
		return nil, fmt.Errorf("%s: %w", device, err)
	}
	major, minor := unix.Major(uint64(info.Rdev)), unix.Minor(uint64(info.Rdev))
	k := &kernel{device: device, folder: fmt.Sprintf("/sys/class/asi/asitx%d/", minor)}
	number, _ := os.ReadFile(k.folder + "dev") // without the driver there is none
	if info.Mode&unix.S_IFMT != unix.S_IFCHR || minor >= receivers || strings.TrimSpace(string(number)) != fmt.Sprint(major, ":", minor) {
		return nil, errors.New(device + " is no transmitter of DVEO's asi driver")
	}
	return k, nil
}

func (k *kernel) Parameter(name string) (int, error) {
	text, err := os.ReadFile(k.folder + name)
	if err != nil {
		return 0, err
	}
	return strconv.Atoi(strings.TrimSpace(string(text)))
}

func (k *kernel) SetParameter(name string, value int) error {
	return os.WriteFile(k.folder+name, fmt.Appendln(nil, value), 0)
}

func (k *kernel) Open() (err error) {
	k.fd, err = unix.Open(k.device, unix.O_WRONLY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	return err
}

func (k *kernel) Ioctl(request uint32, words []uint32) error {
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(k.fd), uintptr(request), uintptr(unsafe.Pointer(&words[0]))); errno != 0 {
		return errno
	}
	return nil
}

func (k *kernel) Write(b []byte) (int, error) { return unix.Write(k.fd, b) }

func (k *kernel) Close() error { return unix.Close(k.fd) }
