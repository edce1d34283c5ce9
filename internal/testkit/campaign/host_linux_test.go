package campaign

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/dvbh-playout/dvbh/internal/send/playout"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// host is one dvbh of the pair, through all its restarts.
type host struct {
	site     *site
	name     string
	keys     hostKeys
	planPath string
	spool    string
	log      *logPipe
	client   *http.Client

	// running says that the process is on air and not stopped, and starts counts the processes.
	running atomic.Bool
	starts  atomic.Int32

	// staying is held by whoever needs the process to stay, or cannot have the plan's file read by a start. A restart
	// holds it too.
	staying sync.Mutex

	// mutex guards process, which is nil while there is none. A start holds it until the process takes signals.
	mutex   sync.Mutex
	process *process
}

// process is one life of a host.
type process struct {
	cmd      *exec.Cmd
	ended    chan struct{}
	endIsDue atomic.Bool
}

func newHost(s *site, name string, keys hostKeys, spool string) *host {
	h := &host{
		site:     s,
		name:     name,
		keys:     keys,
		planPath: s.path(name + ".yaml"),
		spool:    spool,
		log:      newLogPipe(s, s.createResult(name+".log")),

		// A connection that stayed open would count among dvbh's descriptors and goroutines.
		client: &http.Client{Timeout: patience, Transport: &http.Transport{DisableKeepAlives: true}},
	}

	s.t.Cleanup(func() { h.stop(syscall.SIGKILL) })

	return h
}

// command prepares a command of dvbh on this host.
func (h *host) command(args ...string) *exec.Cmd {
	cmd := judge.Command(h.site.t, h.site.program, args...)
	cmd.Env = append(os.Environ(), "TMPDIR="+h.spool)
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}

	return cmd
}

// start starts dvbh, and waits until it is on air. A dvbh that does not start, or ends by itself, ends the campaign.
func (h *host) start() {
	h.mutex.Lock()
	defer h.mutex.Unlock()

	s := h.site

	p := &process{cmd: h.command("run", h.planPath), ended: make(chan struct{})}
	p.cmd.Stderr = h.log.writer

	if err := p.cmd.Start(); err != nil {
		s.journal.check(err)
		s.abandon()

		return
	}

	h.process = p
	h.starts.Add(1)

	go h.outlive(p)

	for deadline := time.Now().Add(patience); !h.isOnAir() && s.sleep(pollInterval); {
		if time.Now().After(deadline) {
			s.journal.fail("%s does not come on air", h.name)
			s.abandon()
		}
	}

	h.running.Store(true)
	s.journal.note("%s has started", h.name)
}

func (h *host) outlive(p *process) {
	defer close(p.ended)

	_ = p.cmd.Wait() // The process's state tells how it has ended.

	if s := h.site; !p.endIsDue.Load() && s.ctx.Err() == nil {
		s.journal.fail("%s has ended by itself with %v. Its log ends:\n%s", h.name, p.cmd.ProcessState, h.log.tail())
		s.abandon()
	}
}

// stop ends dvbh with a signal, and returns its exit status.
func (h *host) stop(signal syscall.Signal) int {
	h.mutex.Lock()
	defer h.mutex.Unlock()

	p := h.process
	if p == nil {
		return -1
	}

	h.process = nil
	h.running.Store(false)
	p.endIsDue.Store(true)
	_ = p.cmd.Process.Signal(signal) // A process that has ended by itself has been reported.

	select {
	case <-p.ended:
	case <-time.After(patience):
		// SIGQUIT has Go write the stack of each goroutine into the log.
		h.site.journal.fail("%s outlives the signal %q", h.name, signal)
		_ = p.cmd.Process.Signal(syscall.SIGQUIT)
		<-p.ended
	}

	return p.cmd.ProcessState.ExitCode()
}

// signal sends a signal, unless dvbh is between two processes.
func (h *host) signal(signal syscall.Signal) {
	h.mutex.Lock()
	defer h.mutex.Unlock()

	if h.process != nil {
		_ = h.process.cmd.Process.Signal(signal) // A process that has ended by itself has been reported.
	}
}

// freeze stops the process until the function that it returns is called.
func (h *host) freeze() (thaw func()) {
	h.running.Store(false)
	h.signal(syscall.SIGSTOP)

	return func() {
		h.signal(syscall.SIGCONT)
		h.running.Store(true)
	}
}

// get returns what the status server answers.
func (h *host) get(route string) ([]byte, error) {
	response, err := h.client.Get("http://" + h.keys.Status + route)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()

	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s answers %s", route, response.Status)
	}

	return io.ReadAll(response.Body)
}

func (h *host) isOnAir() bool {
	_, err := h.get("/healthz")

	return err == nil
}

// status is what the campaign reads of /api/status.
type status struct {
	OnAir   bool            `json:"on_air"`
	Fault   string          `json:"fault"`
	Lag     float64         `json:"lag_seconds"`
	Stalls  int64           `json:"stalls"`
	Reloads int64           `json:"reloads"`
	Refused int64           `json:"refused_reloads"`
	Alarms  []standingAlarm `json:"alarms"`
	Outputs []outputStatus  `json:"outputs"`
}

type outputStatus struct {
	Lost int64 `json:"lost_datagrams"`
}

func (h *host) status() (status, error) {
	var s status

	body, err := h.get("/api/status")
	if err != nil {
		return s, err
	}

	return s, json.Unmarshal(body, &s)
}

// alarms returns the alarms that stand, or one that says why they are not known.
func (h *host) alarms() []standingAlarm {
	s, err := h.status()
	if err != nil {
		return []standingAlarm{{Subject: "the status", Detail: err.Error()}}
	}

	return s.Alarms
}

// isCalm reports whether there is no alarm but a stall, which a busy machine causes by itself.
func (h *host) isCalm() bool {
	return !slices.ContainsFunc(h.alarms(), func(a standingAlarm) bool { return a.Kind != playout.Stall })
}
