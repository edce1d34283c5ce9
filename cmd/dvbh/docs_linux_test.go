package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
)

var (
	codeBlock = regexp.MustCompile("(?s)```(sh\n|\n\\$ )(.*?)```")
	// These install on the host, need a card or a container engine, or run these tests. TestThePackage and TestGoInstallFromAClone cover the builds.
	notRun  = regexp.MustCompile(`^(sudo|docker|go install|go test \./\.\.\.|go generate)|\| tsp `)
	goTest  = regexp.MustCompile(`^go test (\S+) .*-(?:run|bench) (\w+)`)
	serves  = regexp.MustCompile(`^dvbh run configs/(site|dvb-ip)\.yaml`)
	isAsked = regexp.MustCompile(`^(curl|dvbh verify rtp:)`)
)

func manualPages() []string {
	pages, _ := filepath.Glob(judge.Root("docs", "*.md"))
	return append(pages, judge.Root("README.md"))
}

// readersFolder has the files that the commands of a page name.
func readersFolder(t *testing.T, page string) string {
	folder := t.TempDir()
	for _, name := range []string{"configs", "testdata"} {
		if err := os.CopyFS(filepath.Join(folder, name), os.DirFS(judge.Root(name))); err != nil {
			t.Fatal(err)
		}
	}
	demo := encapsulate(t, demoPlan)
	files := tree{"encoder.pcap": judge.ReadFile(t, demoCapture), "encoder.pcapng": judge.ReadFile(t, demoCapture), "drive-test.txt": []byte(strings.Repeat("0", 99) + "1")}
	if files["flute.pcap"] = judge.ReadFile(t, extracted(t, exitGood, demo)); page != "README.md" { // which makes the rest itself
		dvbh(t, exitGood, "init", folder)
		files["old.ts"] = judge.ReadFile(t, demo)
		files["mux.ts"] = judge.ReadFile(t, encapsulate(t, map[bool]string{true: dataPlan, false: filepath.Join(folder, "plan.yaml")}[page == "data.md"], "--duration", "10s"))
	}
	return files.writeTo(t, folder)
}

func TestEveryCommandInTheManual(t *testing.T) {
	judge.Need(t, "bash", "grep", "sh")

	if !netns.Enter(t) {
		return
	}
	t.Setenv("TOKEN", token)
	for _, page := range manualPages() {
		t.Run(filepath.Base(page), func(t *testing.T) {
			blocks := codeBlock.FindAllStringSubmatch(string(judge.ReadFile(t, page)), -1)
			if len(blocks) == 0 {
				return
			}
			folder := readersFolder(t, filepath.Base(page))
			for _, block := range blocks {
				if command, output, _ := strings.Cut(block[2], "\n"); block[1] == "sh\n" {
					runBlock(t, folder, block[2])
				} else if got := runBlock(t, folder, command); !strings.Contains(got, output) {
					t.Errorf("%s prints\n%s", command, got)
				}
			}
		})
	}
}

// runBlock returns what the last command prints. What would run in real time lasts 2 s, and servers until the block ends.
func runBlock(t *testing.T, folder, block string) (output string) {
	station := &liveRun{T: t}
	serve := func(line string) {
		station.Cmd = exec.CommandContext(t.Context(), "dvbh", append(strings.Fields(line)[1:], "--json", "--set", "status.token="+token)...)
		station.Dir, station.Stdout, station.Stderr = folder, &station.stdout, &station.stderr
		station.launch()
	}
	for line := range strings.Lines(block) {
		line, _, _ = strings.Cut(strings.TrimSpace(line), " # ")
		line = strings.NewReplacer("go run ./cmd/dvbh", "dvbh", "--duration 60s", "--duration 2s", "--output udp:", "--duration 2s --output udp:").Replace(line)
		line = strings.Replace(line, "type dummy", "type bridge", 1) // small kernels have no dummy devices
		if isAsked.MatchString(line) {
			serve("dvbh run configs/site.yaml")
		}
		switch test := goTest.FindStringSubmatch(line); {
		case notRun.MatchString(line):
		case test != nil:
			judge.Run(t, nil, "grep", "-rqE", `^func (Test|Benchmark)\w*`+test[2], judge.Root(test[1]))
		case strings.HasPrefix(line, ".ci/"), strings.HasPrefix(line, "packaging/"):
			judge.Run(t, nil, "bash", "-n", judge.Root(strings.Fields(line)[0]))
		case serves.MatchString(line):
			serve(line)
		default:
			if _, err := exec.LookPath(strings.Fields(line)[0]); err != nil {
				judge.Absent(t, err.Error())
			}
			cmd := exec.CommandContext(t.Context(), "sh", "-c", line)
			cmd.Dir = folder
			out, err := cmd.CombinedOutput()
			if output = string(out); err != nil && (cmd.ProcessState.ExitCode() != exitFaults || !strings.Contains(line, "--loss")) {
				t.Errorf("%s: %v\n%.2000s", line, err, out)
			}
		}
	}
	if station.Cmd != nil {
		station.stop(exitGood)
	}
	return output
}

func TestEveryLinkInTheManualLeadsSomewhere(t *testing.T) {
	link, heading := regexp.MustCompile(`\]\(([^)#:]*)#?([^):]*)\)`), regexp.MustCompile(`(?m)^#+ (.*)`)
	for _, page := range manualPages() {
		for _, m := range link.FindAllStringSubmatch(string(judge.ReadFile(t, page)), -1) {
			target := page
			if m[1] != "" {
				target = filepath.Join(filepath.Dir(page), m[1])
			}
			if !slices.ContainsFunc(heading.FindAllStringSubmatch(string(judge.ReadFile(t, target)), -1), func(h []string) bool {
				return strings.NewReplacer(" ", "-", "'", "", ":", "", ",", "").Replace(strings.ToLower(h[1])) == m[2]
			}) && m[2] != "" {
				t.Errorf("%s: %s has no #%s", page, target, m[2])
			}
		}
	}
}
