//go:build !amd64 || noasm

package ts

// CRCKernel names the code that [CRC] runs on this processor: "vpclmulqdq", "pclmulqdq" or "go".
func CRCKernel() string {
	return "go"
}

func updateCRC(crc uint32, b []byte) uint32 {
	return updateCRCPortable(crc, b)
}
