//go:build !noasm

package raptor

import (
	"bytes"
	"slices"
	"testing"

	"golang.org/x/sys/cpu"

	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

func TestKernelsEqualPureGo(t *testing.T) {
	if !cpu.X86.HasAVX2 {
		t.Skip("the processor has no AVX2")
	}

	kernels := map[string]func(*byte, int, []uint32){"AVX2": runAVX2}
	if cpu.X86.HasAVX512F {
		kernels["AVX-512"] = runAVX512
	}

	const symbolSize = 3 * strip

	c, _ := newCode(300, 1)
	before := sample.Noise(1, (c.firstGivenSlot()+c.k)*symbolSize)

	want := workspace{memory: slices.Clone(before), symbolSize: symbolSize, stride: symbolSize}
	want.runPortable(c.sourceSchedule())

	for name, run := range kernels {
		got := slices.Clone(before)
		run(&got[0], want.stride, c.sourceSchedule())

		if !bytes.Equal(got, want.memory) {
			t.Errorf("the %s kernel differs from pure Go", name)
		}
	}
}
