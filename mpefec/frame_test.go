package mpefec

import "testing"

func TestCodeRate(t *testing.T) {
	cases := []struct {
		rate        CodeRate
		dataColumns int
		wantParity  int
		wantMaxData int
	}{
		{rate: CodeRate{Data: 1, Total: 2}, dataColumns: 64, wantParity: 64, wantMaxData: 64},
		{rate: CodeRate{Data: 2, Total: 3}, dataColumns: 51, wantParity: 26, wantMaxData: 128},
		{rate: CodeRate{Data: 3, Total: 4}, dataColumns: 191, wantParity: 64, wantMaxData: 191},
		{rate: CodeRate{Data: 3, Total: 4}, dataColumns: 1, wantParity: 1, wantMaxData: 191},
		{rate: CodeRate{Data: 7, Total: 8}, dataColumns: 189, wantParity: 27, wantMaxData: 191},
		{rate: CodeRate{}, dataColumns: 1, wantParity: 64, wantMaxData: 191},
	}

	for _, c := range cases {
		if got := c.rate.ParityFor(c.dataColumns); got != c.wantParity {
			t.Errorf("%v: ParityFor(%d) = %d, want %d", c.rate, c.dataColumns, got, c.wantParity)
		}

		if got := c.rate.MaxData(); got != c.wantMaxData {
			t.Errorf("%v: MaxData() = %d, want %d", c.rate, got, c.wantMaxData)
		}
	}
}
