package repair

import (
	"strings"
	"testing"
	"time"
)

func TestProcedureDescription(t *testing.T) {
	procedures := Procedures{
		Offset:      50 * time.Second,
		Period:      10 * time.Minute,
		RepairURI:   "http://a/?x&y",
		ReportURI:   "http://b/",
		ReportShare: 0.1,
	}

	// Each run of white space becomes one blank.
	got := strings.Join(strings.Fields(string(procedures.Marshal())), " ")

	wantParts := []string{
		`<postFileRepair offsetTime="50" randomTimePeriod="600"> ` +
			`<serverURI>http://a/?x&amp;y</serverURI> </postFileRepair>`,
		`<postReceptionReport offsetTime="50" randomTimePeriod="600" samplePercentage="10"> ` +
			`<serverURI>http://b/</serverURI>`,
	}

	for _, want := range wantParts {
		if !strings.Contains(got, want) {
			t.Errorf("the description is\n%s\nwant in it\n%s", got, want)
		}
	}
}
