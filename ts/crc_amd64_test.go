//go:build !noasm

package ts

import "testing"

func TestCRCWithoutWideVectors(t *testing.T) {
	hadWideCLMUL := hasWideCLMUL
	t.Cleanup(func() { hasWideCLMUL = hadWideCLMUL })

	hasWideCLMUL = false

	TestCRCKernelsAgree(t)
}
