package main

import (
	"go/build"
	"slices"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/judge"
)

const module = "github.com/dvbh-playout/dvbh/"

// The packages of the product, from the bottom up, and those that serve the tests.
var (
	corePackages = strings.Fields(`internal/wire internal/markup internal/inet ts mpe mpefec timeslice psisi int internal/route raptor
		flute flute/esg flute/repair internal/mip internal/alfec internal/media internal/pes internal/dsmcc plan mux`)
	edgePackages = strings.Fields(`capture recording channel terminal dimension folder web pace asi state input output sdns rtsp headend
		discover shared datacast carousel playout verify extract replan simulate report page status`)
	testPackages = strings.Fields(`judge sample fixture browser netns asmgen conventions`)
)

// Each package may import only those before it, and the core none that does I/O or logs.
func TestImportsRunOneWay(t *testing.T) {
	order := slices.Clone(corePackages)
	for _, name := range edgePackages {
		order = append(order, "internal/"+name)
	}
	order = append(order, "cmd/dvbh")
	for i, name := range order {
		pkg, err := build.ImportDir(judge.Root(name), 0)
		if err != nil {
			t.Fatal(err)
		}
		for _, path := range pkg.Imports {
			own, isOwn := strings.CutPrefix(path, module)
			touchesHost := path == "os" && name != "plan" || strings.HasSuffix(path, "log")
			if isOwn && !slices.Contains(order[:i], own) || touchesHost && i < len(corePackages) {
				t.Errorf("%s imports %s", name, path)
			}
		}
	}
	for _, path := range strings.Fields(string(judge.Run(t, nil, "go", "list", module+"..."))) {
		name := strings.TrimPrefix(path, module)
		if folder, _, _ := strings.Cut(strings.TrimPrefix(name, "internal/"), "/"); !slices.Contains(order, name) && !slices.Contains(testPackages, folder) {
			t.Errorf("%s has no place in the order", name)
		}
	}
}
