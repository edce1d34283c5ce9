package plan

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestAllMistakesComeAtOnce(t *testing.T) {
	text := edited("8k", "9k", "0x101", "1", "239.1.1.1", "x", "400 kbit/s", "3 Mbit/s", "name: News", "nmae: News")
	_, err := Parse([]byte(text), "plan.yaml")

	var lines []int
	for _, mistake := range err.(Mistakes) {
		lines = append(lines, mistake.Line)
	}

	if want := []int{5, 10, 13, 14, 15}; !slices.Equal(lines, want) {
		t.Errorf("mistakes on the lines %v, want %v:\n%v", lines, want, err)
	}
}

func TestAdviceWorks(t *testing.T) {
	cases := []struct {
		text string

		// advice finds the advised value in the message. The format replacement puts it in the
		// place of old.
		advice      string
		old         string
		replacement string
	}{
		{text: edited("400 kbit/s", "1 Mbit/s"), advice: `cycle to (.*? s)`, old: "2 s", replacement: "%s"},
		{text: edited("400 kbit/s", "1 Mbit/s"), advice: `rate to (.*?/s)`, old: "1 Mbit/s", replacement: "%s"},
		{
			text:        edited("400 kbit/s", "2048 kbit/s", "2 s", "700 ms"),
			advice:      `rate to (.*?/s)`,
			old:         "2048 kbit/s",
			replacement: "%s",
		},
		{
			text: edited("400 kbit/s", "100 Mbit/s",
				"{cycle: 2 s}", "off", "{rows: 1024, code_rate: 3/4}", "off"),
			advice:      `rate to (\d+)%`,
			old:         "100 Mbit/s",
			replacement: "%s Mbit/s",
		},
	}

	for _, c := range cases {
		_, err := Parse([]byte(c.text), "plan.yaml")

		advice := regexp.MustCompile(c.advice).FindStringSubmatch(fmt.Sprint(err))
		if advice == nil {
			t.Fatalf("no advice like %s in: %v", c.advice, err)
		}

		mustParse(t, strings.Replace(c.text, c.old, fmt.Sprintf(c.replacement, advice[1]), 1))
	}
}

func TestAliasBombsAreRefused(t *testing.T) {
	listOf := func(item string, n int) string { return "[" + strings.Repeat(item+",", n) + "]" }

	merges := "x-0: &m0 {mode: 8k}\n"
	for i := 1; i < 15; i++ {
		merges += fmt.Sprintf("x-%d: &m%[1]d {<<: %s}\n", i, listOf(fmt.Sprintf("*m%d", i-1), 15))
	}
	merges += "multiplex: *m14"

	lists := "multiplex: {bitrate: 9 Mbps}\n" +
		"x-a: &a {rate: 9 kbps, destinations: " + listOf("239.1.1.1", 40_000) + "}\n" +
		"x-b: &b {streams: " + listOf("*a", 80) + "}\n" +
		"services: " + listOf("*b", 250)

	for name, text := range map[string]string{"merges": merges, "lists": lists} {
		_, err := Parse([]byte(text), "plan.yaml")
		if !strings.Contains(fmt.Sprint(err), "once its aliases are expanded") {
			t.Errorf("%s: got %.300v, want the limit of values", name, err)
		}
	}
}
