package control

import (
	"crypto/rand"
	"errors"
	"net"
	"os"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	socketPrefix = "@dvbh/control/"

	// overflowUser is what the kernel calls each user that a user namespace has no id for (user_namespaces(7)).
	overflowUser = 65534
)

// socketName matches the end of a control socket's line in /proc/net/unix.
var socketName = regexp.MustCompile(`(?m) (` + socketPrefix + `[A-Z2-7]+)$`)

func listen() (*net.UnixListener, error) {
	return net.ListenUnix("unix", &net.UnixAddr{Net: "unix", Name: socketPrefix + rand.Text()})
}

// listSockets returns the names of the control sockets in this network namespace.
func listSockets() []string {
	table, _ := os.ReadFile("/proc/net/unix") // Without /proc, no socket is in reach.

	var names []string
	for _, match := range socketName.FindAllSubmatch(table, -1) {
		names = append(names, string(match[1]))
	}

	// Each connection is listed under the name of its listener.
	slices.Sort(names)

	return slices.Compact(names)
}

func credentialsOf(conn *net.UnixConn) (credentials, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return credentials{}, err
	}

	var peer *unix.Ucred
	var peerErr error

	err = raw.Control(func(fd uintptr) {
		peer, peerErr = unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED)
	})
	if err := errors.Join(err, peerErr); err != nil {
		return credentials{}, err
	}

	if peer.Uid == overflowUser && !knowsAllUsers() {
		return credentials{}, errors.New("its user is unknown in this user namespace")
	}

	return credentials{process: int(peer.Pid), user: int(peer.Uid)}, nil
}

// knowsAllUsers reports whether the user namespace has an id for each user of the host.
func knowsAllUsers() bool {
	mapping, err := os.ReadFile("/proc/self/uid_map")

	// A kernel without user namespaces has no such file.
	return errors.Is(err, os.ErrNotExist) || strings.Contains(string(mapping), " 4294967295")
}

func identify(path string) fileID {
	var info unix.Stat_t
	if err := unix.Stat(path, &info); err != nil {
		return fileID{}
	}

	return fileID{Device: uint64(info.Dev), Inode: info.Ino}
}
