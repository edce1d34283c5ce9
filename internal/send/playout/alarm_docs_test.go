package playout

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

var (
	// alarmHeading matches the heading of an entry in docs/alarms.md, and anyHeading what ends one.
	alarmHeading = regexp.MustCompile(`(?m)^### ([a-z-]+)\n`)
	anyHeading   = regexp.MustCompile(`(?m)^#{2,3} `)

	// alarmSelector matches the metric of the alarms in a rule. Its groups are the operator and the value
	// of the matcher on the kind, and are empty if there is none.
	alarmSelector = regexp.MustCompile(`\bdvbh_alarms\b(?:\{[^}]*\bkind(=~|!~|!=|=)"([^"]*)")?`)
)

func textOfProjectFile(t *testing.T, path ...string) string {
	content, err := os.ReadFile(judge.Root(path...))
	if err != nil {
		t.Fatal(err)
	}

	return string(content)
}

func TestTheManualSaysWhenEachAlarmStandsAndWhatToDo(t *testing.T) {
	page := textOfProjectFile(t, "docs", "alarms.md")

	for _, kind := range AlarmKinds {
		_, rest, _ := strings.Cut(page, "\n### "+string(kind)+"\n")
		entry := anyHeading.Split(rest, 2)[0]

		cause, advice, _ := strings.Cut(entry, "**What to do:**")
		if strings.TrimSpace(cause) == "" || strings.TrimSpace(advice) == "" {
			t.Errorf("docs/alarms.md must say when %s stands, and what to do", kind)
		}
	}

	for _, heading := range alarmHeading.FindAllStringSubmatch(page, -1) {
		if !slices.Contains(AlarmKinds, AlarmKind(heading[1])) {
			t.Errorf("docs/alarms.md tells of %s, which is no alarm", heading[1])
		}
	}
}

func TestAnAlertRuleCoversEachAlarm(t *testing.T) {
	selectors := alarmSelector.FindAllStringSubmatch(textOfProjectFile(t, "packaging", "alerts.yml"), -1)

	for _, kind := range AlarmKinds {
		selectsKind := func(selector []string) bool { return matcherTakes(selector[1], selector[2], kind) }

		if !slices.ContainsFunc(selectors, selectsKind) {
			t.Errorf("no rule in packaging/alerts.yml selects dvbh_alarms of the kind %s", kind)
		}
	}
}

// matcherTakes reports whether a label matcher of PromQL takes a kind. No operator stands for no matcher.
func matcherTakes(operator, value string, kind AlarmKind) bool {
	if operator == "" {
		return true
	}

	matches := value == string(kind)
	if strings.HasSuffix(operator, "~") {
		matches = regexp.MustCompile("^(?:" + value + ")$").MatchString(string(kind))
	}

	return matches != strings.HasPrefix(operator, "!")
}
