//go:build !linux

package asi

import "errors"

// Find fails, since the driver is for Linux.
func Find(string) (Driver, error) { return nil, errors.New("asi:// needs Linux") }
