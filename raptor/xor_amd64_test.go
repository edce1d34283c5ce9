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
	kernels := []func(*byte, int, []uint32){runAVX2}
	if cpu.X86.HasAVX512F {
		kernels = append(kernels, runAVX512)
	}
	c, _ := newCode(300, 1)
	want := workspace{sample.Noise(1, (c.firstGiven()+c.k)*3*strip), 3 * strip, 3 * strip}
	before := slices.Clone(want.memory)
	want.runPortable(c.sourceSchedule())
	for i, run := range kernels {
		got := slices.Clone(before)
		if run(&got[0], want.stride, c.sourceSchedule()); !bytes.Equal(got, want.memory) {
			t.Errorf("kernel %d differs", i)
		}
	}
}
