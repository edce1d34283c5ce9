package main

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// manualPages returns the paths of the README and of the pages in docs.
func manualPages(t *testing.T) []string {
	return append(glob(t, judge.Root("docs", "*.md")), judge.Root("README.md"))
}

var (
	// localLink matches a Markdown link without a scheme. Its groups are the file and the anchor.
	// Either may be empty.
	localLink = regexp.MustCompile(`\]\(([^)#:]*)#?([^):]*)\)`)

	headingLine = regexp.MustCompile(`(?m)^#+ (.*)`)
)

func TestEveryLinkInTheManualLeadsSomewhere(t *testing.T) {
	for _, page := range manualPages(t) {
		for _, link := range localLink.FindAllStringSubmatch(readText(t, page), -1) {
			file := link[1]
			anchor := link[2]

			target := page
			if file != "" {
				target = filepath.Join(filepath.Dir(page), file)
			}

			content, err := os.ReadFile(target)
			if err != nil {
				t.Errorf("%s: %v", page, err)

				continue
			}

			if anchor != "" && !slices.Contains(anchorsIn(string(content)), anchor) {
				t.Errorf("%s: %s has no #%s", page, target, anchor)
			}
		}
	}
}

// anchorsIn returns the anchor of each heading of a page.
func anchorsIn(page string) []string {
	spelling := strings.NewReplacer(" ", "-", "'", "", ":", "", ",", "")

	var anchors []string
	for _, heading := range headingLine.FindAllStringSubmatch(page, -1) {
		anchors = append(anchors, spelling.Replace(strings.ToLower(heading[1])))
	}

	return anchors
}
