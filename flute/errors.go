package flute

import "errors"

// The readers of packets and FDT instances wrap these errors.
var (
	// ErrMalformed marks data that breaks its format.
	ErrMalformed = errors.New("malformed")

	// ErrUnsupported marks valid data that the reader does not handle.
	ErrUnsupported = errors.New("not supported")
)

// [Receiver.Fault] is told of these errors, beside [ErrMalformed] and [ErrUnsupported].
var (
	// ErrExpired marks an FDT instance, or a packet of a file, that is sent after its expiry time.
	ErrExpired = errors.New("the FDT has expired")

	// ErrTOIReused marks a TOI that is declared for other content while it is still in use.
	ErrTOIReused = errors.New("a TOI is used again")
)

// [Description.Unpack] wraps these errors.
var (
	// ErrWrongContent marks a file whose length or digest is not what the FDT says.
	ErrWrongContent = errors.New("the content is not the FDT's")

	// ErrTooLarge marks compressed content that grows beyond the limit.
	ErrTooLarge = errors.New("too large when unpacked")
)
