package report

import "fmt"

// verdict sums up findings in one word for scripts.
func verdict(errors, warnings int) string {
	switch {
	case errors > 0:
		return "errors"
	case warnings > 0:
		return "warnings"
	default:
		return "clean"
	}
}

// headline sums up findings in a few words for people.
func headline(errors, warnings int, allJudged bool) string {
	switch {
	case errors > 0:
		return fmt.Sprintf("FAILS: %s, %s", count(errors, "error"), count(warnings, "warning"))
	case warnings > 0:
		return "PASSES with " + count(warnings, "warning")
	case !allJudged:
		return "CLEAN as far as it could be judged"
	default:
		return "CLEAN: no findings"
	}
}
