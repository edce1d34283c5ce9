package main

import (
	"bytes"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

const (
	smallMultiplex = "multiplex: {frequency: 602 MHz, bandwidth: 5 MHz, constellation: QPSK, code_rate: 1/2, guard_interval: 1/4}\n"
	statusURL      = "http://127.0.0.1:8080"
	token          = "open-sesame"
)

// liveRun is dvbh in a process of its own, in a test's network namespace, with a status server.
type liveRun struct {
	*testing.T
	*exec.Cmd
	folder         string
	stdout, stderr bytes.Buffer
}

func newStation(t *testing.T) *liveRun { return &liveRun{T: t, folder: t.TempDir()} }

func (s *liveRun) path(name string) string { return filepath.Join(s.folder, name) }

func (s *liveRun) must(err error) {
	if s.Helper(); err != nil {
		s.Fatal(err)
	}
}

// write replaces the plan in one step.
func (s *liveRun) write(plan string) {
	s.must(os.WriteFile(s.path("next"), []byte(plan+"\nstatus: {listen: 8080, token: "+token+"}\n"), 0o666))
	s.must(os.Rename(s.path("next"), s.path("plan.yaml")))
}

// start returns when it is on air.
func (s *liveRun) start(plan string, environment ...string) *liveRun {
	s.write(plan)
	s.stdout.Reset()
	s.Cmd = exec.CommandContext(s.Context(), "dvbh", "run", "plan.yaml", "--json")
	s.Dir, s.Stdout, s.Stderr, s.Env = s.folder, &s.stdout, &s.stderr, append(os.Environ(), environment...)
	return s.launch()
}

func (s *liveRun) launch() *liveRun {
	s.must(s.Start())
	s.until("it is on air", func() bool {
		response, err := http.Get(statusURL + "/api/status")
		return err == nil && response.Body.Close() == nil && response.StatusCode == http.StatusOK
	})
	return s
}

func (s *liveRun) until(what string, holds func() bool) {
	s.Helper()
	for deadline := time.Now().Add(40 * time.Second); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			s.Process.Kill()
			s.Wait()
			s.Fatalf("waited in vain until %s\n%s", what, &s.stderr)
		}
	}
}

type stationStatus struct {
	Reloads, Stalls int
	Refused         int     `json:"refused_reloads"`
	Duration        float64 `json:"duration_seconds"`
	Alarms          []struct{ Kind, Subject, Detail string }
	Inputs          []struct{ Datagrams, Lost, Reopened int }
	Outputs         []struct {
		Sent    int `json:"sent_packets"`
		Dropped int `json:"dropped_packets"`
		Down    string
	}
	Streams []struct {
		Service                string
		PID, In, Sent, Dropped int
		FromBackup             int `json:"from_backup"`
		Standby                int `json:"backup_standby"`
	}
	Carousels []struct{ Passes int }
}

func (s *liveRun) status() stationStatus {
	s.Helper()
	_, body := request(s.T, "GET", statusURL+"/api/status", "")
	return decode[stationStatus](s.T, body)
}

func (s *liveRun) hasAlarm(kind string) bool {
	return slices.ContainsFunc(s.status().Alarms, func(a struct{ Kind, Subject, Detail string }) bool { return a.Kind == kind })
}

func (s *liveRun) reload() (int, string) {
	return request(s.T, "POST", statusURL+"/api/reload", "", "Authorization", "Bearer "+token)
}

// stop ends it cleanly, and returns its summary.
func (s *liveRun) stop(status int) stationStatus {
	s.Helper()
	s.must(s.Process.Signal(syscall.SIGTERM))
	if s.Wait(); s.ProcessState.ExitCode() != status {
		s.Fatalf("%v\n%s", s.ProcessState, &s.stderr)
	}
	return decode[stationStatus](s.T, s.stdout.String())
}

// talker sends numbered payloads of 500 bytes until it is told to stop, and then returns them.
func talker(t *testing.T, address string, interval time.Duration) (stop func() [][]byte) {
	conn, err := net.ListenPacket("udp", ":0")
	to, resolveErr := net.ResolveUDPAddr("udp", address)
	if err != nil || resolveErr != nil {
		t.Fatal(err, resolveErr)
	}
	done, result := make(chan struct{}), make(chan [][]byte)
	go func() {
		defer conn.Close()
		var sent [][]byte
		for ticker := time.NewTicker(interval); ; {
			select {
			case <-done:
				result <- sent
				return
			case <-ticker.C:
				payload := append(fmt.Appendf(nil, "%30s %9d", address, len(sent)), sample.Noise(uint64(len(sent)), 460)...)
				if _, err := conn.WriteTo(payload, to); err == nil {
					sent = append(sent, payload)
				}
			}
		}
	}()
	stop = sync.OnceValue(func() [][]byte { close(done); return <-result })
	t.Cleanup(func() { stop() })
	return stop
}
