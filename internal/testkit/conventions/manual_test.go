package conventions

import (
	"path/filepath"
	"regexp"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/plan"
)

// restOfThePlan has the top-level keys that an example may leave out.
const restOfThePlan = `
multiplex: {frequency: 602 MHz, constellation: 16-QAM, code_rate: 1/2, guard_interval: 1/8}
services: [{name: News, streams: [{destinations: 239.1.1.1, rate: 400 kbit/s}]}]
`

var yamlBlock = regexp.MustCompile("(?s)```yaml\n(.*?)```")

func TestEveryPlanInTheManualPasses(t *testing.T) {
	pages, _ := filepath.Glob(judge.Root("docs", "*.md")) // The pattern is valid.
	examples := 0

	for _, page := range append(pages, judge.Root("README.md")) {
		for _, block := range yamlBlock.FindAllSubmatch(judge.ReadFile(t, page), -1) {
			examples++

			if _, err := plan.Parse(completed(t, block[1]), "example.yaml"); err != nil {
				t.Errorf("%s:\n%s\n%v", page, block[1], err)
			}
		}
	}

	if examples == 0 {
		t.Error("the manual has no example of a plan")
	}
}

// completed returns an example with those keys of restOfThePlan that it does not have itself.
func completed(t *testing.T, example []byte) []byte {
	t.Helper()

	keys := map[string]yaml.Node{}

	for _, text := range [][]byte{[]byte(restOfThePlan), example} {
		if err := yaml.Unmarshal(text, &keys); err != nil {
			t.Fatalf("%v in\n%s", err, text)
		}
	}

	whole, err := yaml.Marshal(keys)
	if err != nil {
		t.Fatal(err)
	}

	return whole
}
