package page

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/analysis/simulate"
)

func TestChartFitsItsAxisToTheLongestWait(t *testing.T) {
	var c chart
	c.addCurve("News", simulate.Times{time.Second, 3500 * time.Millisecond})
	c.layOut()

	wantTicks := []tick{
		{At: 0, Label: "0 s"},
		{At: 250, Label: "1 s"},
		{At: 500, Label: "2 s"},
		{At: 750, Label: "3 s"},
		{At: 1000, Label: "4 s"},
	}
	if !slices.Equal(c.Ticks, wantTicks) {
		t.Errorf("the ticks are %v, want %v", c.Ticks, wantTicks)
	}

	// No terminal is done before 1 s, one of the two is then, and both are at 3.5 s.
	corners := slices.Compact(strings.Fields(c.Curves[0].Points))

	if want := []string{"250.0,240.0", "250.0,120.0", "875.0,0.0"}; !slices.Equal(corners, want) {
		t.Errorf("the curve goes through %v, want %v", corners, want)
	}
}
