package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// doesTheMainJob runs an installed program in an empty directory, with no environment.
func doesTheMainJob(t *testing.T, program string) {
	t.Helper()
	const job = `cd "$1" && "$0" init && "$0" run plan.yaml && "$0" verify mux.ts && "$0" extract mux.ts --files received && cmp files/index.html received/index.html`
	if out := judge.Run(t, nil, "env", "-i", "sh", "-c", job, program, t.TempDir()); !strings.Contains(string(out), "CLEAN") {
		t.Errorf("%s", out)
	}
}

func TestGoInstallFromAClone(t *testing.T) {
	judge.Need(t, "env", "git")

	if _, err := os.Stat(judge.Root(".git")); err != nil {
		t.Skip("this is no git repository")
	}
	clone, bin := t.TempDir(), t.TempDir()
	judge.Run(t, nil, "git", "clone", "--quiet", "--depth", "1", "file://"+judge.Root(), clone)
	judge.Run(t, nil, "env", "GOBIN="+bin, "CGO_ENABLED=0", "go", "install", "-C", clone, "./cmd/dvbh")
	doesTheMainJob(t, filepath.Join(bin, "dvbh"))
}

func TestThePackage(t *testing.T) {
	judge.Need(t, "bash", "dpkg-deb", "env", "groff", "sh", "systemd-analyze")

	folder := t.TempDir()
	judge.Run(t, nil, "env", "VERSION=1.2.3", "bash", judge.Root("packaging", "make-deb"), folder)
	packages, _ := filepath.Glob(filepath.Join(folder, "dvbh_1.2.3_*.deb"))
	judge.Run(t, nil, "dpkg-deb", "--extract", packages[0], folder)
	program, share := filepath.Join(folder, "usr/bin/dvbh"), filepath.Join(folder, "usr/share")
	if out := judge.Run(t, nil, program, "--version"); !strings.Contains(string(out), "1.2.3") {
		t.Errorf("%s", out)
	}
	doesTheMainJob(t, program)
	judge.Run(t, nil, program, "check", filepath.Join(share, "doc/dvbh/configs/site.yaml"))
	judge.Run(t, nil, "bash", "-n", filepath.Join(share, "bash-completion/completions/dvbh"))
	unit := strings.NewReplacer("/usr/bin/dvbh", program, "Documentation=", "#").Replace(string(judge.ReadFile(t, filepath.Join(folder, "lib/systemd/system/dvbh@.service"))))
	if out := judge.Run(t, nil, "sh", "-c", `systemd-analyze verify "$0" 2>&1 | grep dvbh; systemd-analyze security --offline=true --threshold=25 "$0" >/dev/null`, judge.WriteFile(t, "dvbh@a.service", []byte(unit))); len(out) > 0 {
		t.Errorf("%s", out)
	}
	page := string(judge.Run(t, nil, "sh", "-c", `gzip -dc "$0" | groff -man -ww -Tutf8 -P-cbou 2>&1`, filepath.Join(share, "man/man1/dvbh.1.gz")))
	if strings.Contains(page, "warning:") || !strings.Contains(page, "dvbh verify CAPTURE") || !strings.Contains(page, "--max-gap time") {
		t.Error(page)
	}
}
