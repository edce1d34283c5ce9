package document

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
)

func mustParse(t *testing.T, text string, overrides ...Override) *Document {
	t.Helper()

	d, err := Parse([]byte(text), "p.yaml", overrides)
	if err != nil {
		t.Fatal(err)
	}

	return d
}

func expectMistakes(t *testing.T, d *Document, want ...string) {
	t.Helper()

	if got := d.Mistakes().Error(); got != strings.Join(want, "\n") {
		t.Errorf("got\n%s\nwant\n%s", got, strings.Join(want, "\n"))
	}
}

func TestTextsThatAreNoPlan(t *testing.T) {
	for text, want := range map[string]string{
		"# nothing\n":     "p.yaml: the plan is empty; it needs at least multiplex and services",
		"a: 1\n---\nb: 2": "p.yaml:2: a second YAML document starts here; a plan is one document",
		"a: 1\nb: \x07":   "p.yaml:2: control character U+0007: this is not a text file",
		"a:\n\tb: 1":      "p.yaml:2: YAML does not allow tabs for indentation; use spaces",
	} {
		if _, err := Parse([]byte(text), "p.yaml", nil); fmt.Sprint(err) != want {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestMistakesComeInTheOrderOfTheFile(t *testing.T) {
	d := mustParse(t, "a: 1\nb: {c: [2, 3]}")
	m := d.Root().Mapping("a", "b")

	m.Get("b").Mapping("c").Get("c").List(2)[1].Failf("late")
	m.Get("a").Failf("early")

	expectMistakes(t, d, `p.yaml:1:4: a: found "1": early`, `p.yaml:2:12: b.c[1]: found "3": late`)
}

func TestAMisspeltKeyIsNotAlsoMissing(t *testing.T) {
	d := mustParse(t, "rte: 1")
	m := d.Root().Mapping("rate", "cycle")

	checkpoint := d.Root().Checkpoint()
	m.Need("rate", "1")

	if checkpoint.Clean() {
		t.Error("the checkpoint is clean, though a needed key is absent")
	}

	m.Need("cycle", "2 s")

	expectMistakes(t, d,
		`p.yaml:1:1: rte: found "1": unknown key; did you mean "rate"? (valid: rate, cycle)`,
		`p.yaml:1:1: cycle: missing; add for example "cycle: 2 s"`)
}

func TestOwnKeysWinOverMergedOnes(t *testing.T) {
	d := mustParse(t, "x-base: &base {a: 1, b: 2}\n<<: *base\nb: 3")
	m := d.Root().Mapping("a", "b")

	got := []int{Required(m, "a", "", strconv.Atoi), Required(m, "b", "", strconv.Atoi)}
	if want := []int{1, 3}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}

	expectMistakes(t, d)
}

func TestAMistakeUnderAnAnchorIsToldOnce(t *testing.T) {
	d := mustParse(t, "[&a x, *a, *a]")

	for _, item := range d.Root().List(3) {
		item.Failf("wrong")
	}

	expectMistakes(t, d, `p.yaml:1:2: [0]: found "x": wrong`)
}

func TestAnOverrideIsBlamedForItsValue(t *testing.T) {
	d := mustParse(t, "a: {b: 1}", Override{Key: "a.b", Values: []string{"2"}, Origin: "--set"})

	v := d.Root().Mapping("a").Get("a").Mapping("b").Get("b")
	v.Failf("wrong")

	expectMistakes(t, d, `--set: a.b: found "2": wrong`)

	if v.Folder() != "" {
		t.Errorf("its paths are relative to %q, want the working directory", v.Folder())
	}
}

func TestAConcealedValueIsNotShown(t *testing.T) {
	d := mustParse(t, "token: secret")
	d.Root().Mapping("token").Get("token").Concealed().Failf("too short")

	expectMistakes(t, d, "p.yaml:1:8: token: too short")
}

func TestOnlySoManyMistakesAreShown(t *testing.T) {
	d := mustParse(t, strings.Repeat("- x\n", 300))
	for _, item := range d.Root().List(300) {
		item.Failf("wrong")
	}

	mistakes := d.Mistakes()

	const want = "p.yaml:201:3: more than 200 mistakes; the rest are not shown"
	if last := mistakes[len(mistakes)-1]; last.Error() != want {
		t.Errorf("the last is %v, want %s", last, want)
	}
}
