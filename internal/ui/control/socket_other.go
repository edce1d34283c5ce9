//go:build !linux

package control

import (
	"errors"
	"net"
)

// Only Linux has abstract sockets. Elsewhere a run is reloaded through its status API.

func listen() (*net.UnixListener, error) { return nil, errors.ErrUnsupported }

func listSockets() []string { return nil }

func credentialsOf(*net.UnixConn) (credentials, error) { return credentials{}, errors.ErrUnsupported }

func identify(string) fileID { return fileID{} }
