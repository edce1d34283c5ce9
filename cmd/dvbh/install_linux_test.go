package main

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// checkMainJob has an installed program write a plan, play it and read the stream back. The program starts in an empty
// folder and with no variables.
func checkMainJob(t *testing.T, program string) {
	t.Helper()

	folder := t.TempDir()

	mustRun := func(args ...string) string {
		cmd := judge.Command(t, program, args...)
		cmd.Dir = folder
		cmd.Env = []string{}

		return runToEnd(t, cmd).mustHaveStatus(t, exitGood).stdout
	}

	mustRun("init")
	mustRun("run", "plan.yaml")
	wantText(t, mustRun("verify", "mux.ts"), "CLEAN")
	mustRun("watch", "mux.ts", "--service", "News", "--output", "news.ts")
	mustRun("extract", "mux.ts", "--files", "received")

	sent := judge.ReadFile(t, filepath.Join(folder, "files", "index.html"))
	wantBytes(t, "index.html", judge.ReadFile(t, filepath.Join(folder, "received", "index.html")), sent)
}

func TestGoInstallFromAClone(t *testing.T) {
	judge.Need(t, "git")

	if _, err := os.Stat(judge.Root(".git")); err != nil {
		t.Skip("this copy has no .git, so there is nothing to clone")
	}

	clone := t.TempDir()
	judge.Run(t, nil, "git", "clone", "--quiet", "--depth", "1", "file://"+judge.Root(), clone)

	bin := t.TempDir()
	mustRunWith(t, []string{"GOBIN=" + bin, "CGO_ENABLED=0"}, "go", "install", "-C", clone, "./cmd/dvbh")

	checkMainJob(t, filepath.Join(bin, "dvbh"))
}

// packagingTools are the programs that packaging/make-deb starts beside Go, with the tar that dpkg-deb starts.
var packagingTools = []string{
	"bash", "cat", "chmod", "cut", "dirname", "dpkg-deb", "du", "gzip", "install", "mktemp", "realpath", "rm", "tar",
}

func TestThePackage(t *testing.T) {
	judge.Need(t, packagingTools...)

	root := t.TempDir()
	mustRunWith(t, []string{"VERSION=1.2.3"}, "bash", judge.Root("packaging", "make-deb"), root)

	packages := glob(t, filepath.Join(root, "dvbh_1.2.3_*.deb"))
	if len(packages) != 1 {
		t.Fatalf("the packages are %q, want one", packages)
	}

	judge.Run(t, nil, "dpkg-deb", "--extract", packages[0], root)

	program := filepath.Join(root, "usr/bin/dvbh")
	wantText(t, string(judge.Run(t, nil, program, "--version")), "1.2.3")
	checkMainJob(t, program)

	for _, name := range []string{"minimal.yaml", "site.yaml"} {
		judge.Run(t, nil, program, "check", filepath.Join(root, "usr/share/doc/dvbh/configs", name))
	}

	judge.Run(t, nil, "bash", "-n", filepath.Join(root, "usr/share/bash-completion/completions/dvbh"))

	flowGraph := filepath.Join(root, "usr/bin/dvbh-modulate")
	wantBytes(t, "the flow graph", judge.ReadFile(t, flowGraph), judge.ReadFile(t, modulateScript))

	t.Run("systemd accepts the unit", func(t *testing.T) {
		judge.Need(t, "systemd-analyze")

		checkUnit(t, readText(t, filepath.Join(root, "lib/systemd/system/dvbh@.service")), program)
	})

	t.Run("groff sets the manual page", func(t *testing.T) {
		judge.Need(t, "groff")

		source := judge.Run(t, nil, "gzip", "-dc", filepath.Join(root, "usr/share/man/man1/dvbh.1.gz"))

		groff := judge.Command(t, "groff", "-man", "-ww", "-Tutf8", "-P-cbou")
		groff.Stdin = bytes.NewReader(source)
		typeset := runToEnd(t, groff).mustHaveStatus(t, 0)

		wantText(t, typeset.stdout, "dvbh verify CAPTURE", "--max-gap time")

		if strings.Contains(typeset.stderr, "warning:") {
			t.Errorf("groff warns:\n%s", typeset.stderr)
		}
	})
}

// checkUnit has systemd-analyze judge the text of the unit, and how far the unit confines the program.
func checkUnit(t *testing.T, unit, program string) {
	// Neither the program nor its manual page is installed on the host.
	unit = strings.NewReplacer("/usr/bin/dvbh", program, "Documentation=", "#").Replace(unit)
	unitFile := judge.WriteFile(t, "dvbh@a.service", []byte(unit))

	// The host's own units may draw complaints too, so only the lines about dvbh count.
	verified := runToEnd(t, judge.Command(t, "systemd-analyze", "verify", unitFile))

	for line := range strings.Lines(verified.stdout + verified.stderr) {
		if strings.Contains(line, "dvbh") {
			t.Errorf("systemd-analyze objects: %s", line)
		}
	}

	judge.Run(t, nil, "systemd-analyze", "security", "--offline=true", "--threshold=25", unitFile)
}
