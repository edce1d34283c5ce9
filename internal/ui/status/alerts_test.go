package status

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/send/playout"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// alertCase is a test for promtool: while one series has a value, so many alerts fire.
func alertCase(series string, value, firing int) string {
	return fmt.Sprintf(`
- name: '%[1]s is %[2]d'
  interval: 15s
  input_series: [{series: '%[1]s', values: '%[2]d+0x10'}]
  promql_expr_test:
  - expr: 'count(ALERTS{alertstate="firing"}) or vector(0)'
    eval_time: 2m
    exp_samples: [{labels: '{}', value: %[3]d}]`, series, value, firing)
}

func TestEachKindOfAlarmFiresOneAlert(t *testing.T) {
	judge.Need(t, "promtool")

	cases := []string{
		alertCase(`dvbh_on_air`, 0, 1),
		alertCase(`dvbh_on_air`, 1, 0),
		alertCase(`dvbh_service_chain{state="broken"}`, 1, 1),
		alertCase(`dvbh_service_chain{state="not_judged"}`, 1, 0),
	}

	for _, kind := range playout.AlarmKinds {
		series := fmt.Sprintf("dvbh_alarms{kind=%q}", kind)
		cases = append(cases, alertCase(series, 1, 1), alertCase(series, 0, 0))
	}

	text := fmt.Sprintf("rule_files: [%q]\nevaluation_interval: 30s\ntests:%s\n",
		judge.Root("packaging", "alerts.yml"), strings.Join(cases, ""))

	path := filepath.Join(t.TempDir(), "tests.yml")
	if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
		t.Fatal(err)
	}

	judge.Run(t, nil, "promtool", "test", "rules", path)
}
