//go:build !linux

package input

import (
	"errors"
	"net"

	"github.com/dvbh-playout/dvbh/plan"
)

func openLink(*plan.LinkInput, *net.Interface, func(string)) (receiver, error) {
	return nil, errors.New("ether:// and tun:// need Linux")
}
