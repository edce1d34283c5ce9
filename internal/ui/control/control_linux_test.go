package control

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
	"github.com/dvbh-playout/dvbh/internal/ui/report"
)

// mockRun is a control socket that counts its reloads.
type mockRun struct {
	address *net.UnixAddr
	reloads atomic.Int64
}

// serve serves a plan until the test ends. The run refuses each reload if it has a refusal.
func serve(t *testing.T, path, refusal string) *mockRun {
	run := new(mockRun)

	server, err := Listen(Run{PlanPath: path, Reload: func() *report.Reload {
		run.reloads.Add(1)

		return &report.Reload{Reloaded: refusal == "", Error: refusal, Warnings: []string{"mind the gap"}}
	}})
	must(t, err)

	run.address = server.listener.Addr().(*net.UnixAddr)

	var serving sync.WaitGroup
	serving.Go(func() { server.Serve(t.Context()) })
	t.Cleanup(serving.Wait)

	return run
}

func mustReload(t *testing.T, path string) *report.Reload {
	t.Helper()

	outcome, err := Reload(t.Context(), path, nil)
	must(t, err)

	return outcome
}

func wantReloads(t *testing.T, want string, runs ...*mockRun) {
	t.Helper()

	var counts []int64
	for _, run := range runs {
		counts = append(counts, run.reloads.Load())
	}

	if got := fmt.Sprint(counts); got != want {
		t.Errorf("the runs have had %s reloads, want %s", got, want)
	}
}

func TestRunsThatShareAFileGoByTheirOwnNames(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	common := judge.WriteFile(t, "common.yaml", nil)
	t.Chdir(filepath.Dir(common))
	must(t, os.Symlink(common, "north.yaml"))
	must(t, os.Symlink(common, "south.yaml"))
	must(t, os.Symlink(".", "here"))

	north := serve(t, "north.yaml", "")
	south := serve(t, "south.yaml", "no room")

	if outcome := mustReload(t, "here/here/north.yaml"); !outcome.Reloaded {
		t.Errorf("got %+v, want the outcome of north alone", outcome)
	}

	wantReloads(t, "[1 0]", north, south)

	outcome := mustReload(t, common)
	if outcome.Reloaded || !strings.HasSuffix(outcome.Error, ": no room") || len(outcome.Warnings) != 1 {
		t.Errorf("got %+v, want south's refusal and the warning once", outcome)
	}

	wantReloads(t, "[2 1]", north, south)

	// A deployment turns the link to a new file.
	next := judge.WriteFile(t, "next.yaml", nil)
	must(t, os.Remove("north.yaml"))
	must(t, os.Symlink(next, "north.yaml"))

	mustReload(t, next)
	wantReloads(t, "[3 1]", north, south)
}

// asUser runs a function in a thread that has another effective user, or skips the test if that cannot be.
func asUser(t *testing.T, user uintptr, do func()) {
	const unchanged = ^uintptr(0)

	ended := make(chan syscall.Errno)

	go func() {
		runtime.LockOSThread() // The thread ends with the goroutine.

		_, _, errno := syscall.RawSyscall(syscall.SYS_SETRESUID, unchanged, user, unchanged)
		if errno == 0 {
			do()
		}

		ended <- errno
	}()

	if errno := <-ended; errno != 0 {
		t.Skip("only root can be another user: ", errno)
	}
}

func TestAnotherUserCannotReload(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	path := judge.WriteFile(t, "plan.yaml", nil)
	run := serve(t, path, "")

	// These callers are more than the places, stay connected, and ask although they are told nothing.
	var conns []*net.UnixConn

	asUser(t, 1234, func() {
		for range 2 * maxCallers {
			if conn, err := net.DialUnix("unix", nil, run.address); err == nil {
				conns = append(conns, conn)
			}
		}
	})

	if len(conns) != 2*maxCallers {
		t.Fatalf("only %d callers have connected", len(conns))
	}

	for _, conn := range conns {
		defer conn.Close()

		_ = send(conn, reloadRequest) // The run may have hung up already.
	}

	mustReload(t, path)
	wantReloads(t, "[1]", run)
}

func TestASearchEndsWithItsContext(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	mute, err := listen()
	must(t, err)
	defer mute.Close()

	ctx, cancel := context.WithCancel(t.Context())
	cancel()

	_, err = Reload(ctx, judge.WriteFile(t, "plan.yaml", nil), nil)
	wantError(t, err, "1 did not answer")
}

func FuzzMessages(f *testing.F) {
	f.Add([]byte(`{"plan":{"entry":"/a","file":{"device":1,"inode":2}},"status":"127.0.0.1:8080"}`))
	f.Add([]byte(`{"reloaded":false,"error":"\u001b[2J","warnings":["\u009b"]}`))

	f.Fuzz(func(t *testing.T, message []byte) {
		hello, _ := receive[greeting](bytes.NewReader(message))
		if hello.Plan.likenessTo(hello.Plan) != sameEntry {
			t.Errorf("%+v is unlike itself", hello.Plan)
		}

		outcome, _ := receive[report.Reload](bytes.NewReader(message))
		if strings.ContainsAny(outcome.Text(), "\x1b\u009b") {
			t.Errorf("%q can steer a terminal", outcome.Text())
		}
	})
}
