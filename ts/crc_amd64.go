//go:build !noasm

package ts

import "golang.org/x/sys/cpu"

//go:generate go run ../internal/asmgen/crc -out crc_amd64.s

// The kernels take whole blocks. Each begins by loading four vectors, so it needs that many bytes.
const (
	foldBlockSize      = 16
	foldMinimumSize    = 4 * foldBlockSize
	fold512MinimumSize = 4 * foldMinimumSize
)

var (
	hasCLMUL     = cpu.X86.HasPCLMULQDQ && cpu.X86.HasAVX
	hasWideCLMUL = hasCLMUL && cpu.X86.HasAVX512VPCLMULQDQ && cpu.X86.HasAVX512BW && cpu.X86.HasAVX512VL
)

// CRCKernel names the code that [CRC] runs on this processor: "vpclmulqdq", "pclmulqdq" or "go".
func CRCKernel() string {
	switch {
	case hasWideCLMUL:
		return "vpclmulqdq"
	case hasCLMUL:
		return "pclmulqdq"
	default:
		return "go"
	}
}

// foldCRC reduces b to one block, whose CRC from a zero register equals the CRC of b from the
// register crc. The slice must hold whole blocks, and at least foldMinimumSize bytes.
//
//go:noescape
func foldCRC(crc uint32, b []byte) (high, low uint64)

// foldCRC512 does the work of foldCRC with AVX-512. It needs at least fold512MinimumSize bytes.
//
//go:noescape
func foldCRC512(crc uint32, b []byte) (high, low uint64)

// updateCRC folds the whole blocks of b into one, and leaves that block and the last few bytes to the
// tables.
func updateCRC(crc uint32, b []byte) uint32 {
	var high, low uint64
	whole := len(b) &^ (foldBlockSize - 1)

	switch {
	case hasWideCLMUL && whole >= fold512MinimumSize:
		high, low = foldCRC512(crc, b[:whole])
	case hasCLMUL && whole >= foldMinimumSize:
		high, low = foldCRC(crc, b[:whole])
	default:
		return updateCRCPortable(crc, b)
	}

	crc = updateCRCWord(0, high)
	crc = updateCRCWord(crc, low)

	return updateCRCPortable(crc, b[whole:])
}
