package ts

import "errors"

// The readers in this module's format packages wrap these errors. Test for them with [errors.Is].
var (
	// ErrMalformed marks data that breaks its format.
	ErrMalformed = errors.New("malformed")

	// ErrCRC marks a section that was damaged on its way.
	ErrCRC = errors.New("wrong CRC")

	// ErrUnsupported marks valid data that the reader does not handle.
	ErrUnsupported = errors.New("not supported")
)
