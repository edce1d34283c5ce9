package main

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// pairHost is one host of a pair: "dvbh run" with a folder, a status port and an output of its own. The test must have
// entered a network namespace.
type pairHost struct {
	t       *testing.T
	folder  string
	port    int
	token   string
	air     *airRecorder
	process *process

	// peer is the host that the plan names, or nil.
	peer *pairHost
}

func newPairHost(t *testing.T, port int) *pairHost {
	return &pairHost{t: t, folder: t.TempDir(), port: port, token: reloadToken}
}

func (h *pairHost) url() string { return fmt.Sprint("http://127.0.0.1:", h.port) }

func (h *pairHost) path(name string) string { return filepath.Join(h.folder, name) }

// writePlan adds what is the host's own to a plan.
func (h *pairHost) writePlan(planText string) {
	planText += fmt.Sprintf("\nstatus: {listen: %d, token: %s}\noutputs: [%s]\n", h.port, h.token, h.air.url())
	if h.peer != nil {
		planText += "peer: " + h.peer.url() + "\n"
	}

	must(h.t, os.WriteFile(h.path("plan.yaml"), []byte(planText), 0o666))
}

// launch starts a run with a new recorder, and does not wait for it.
func (h *pairHost) launch(planText string) {
	h.air = newAirRecorder(h.t)
	h.writePlan(planText)

	cmd := judge.Command(h.t, "dvbh", "run", "plan.yaml")
	cmd.Dir = h.folder
	h.process = startProcess(h.t, cmd)
}

// start starts a run, and returns when it is on air.
func (h *pairHost) start(planText string) {
	h.launch(planText)
	h.waitUntilOnAir()
}

func (h *pairHost) waitUntilOnAir() {
	waitUntil(h.t, h.url()+" is on air", func() bool {
		response, err := http.DefaultClient.Do(newRequest(h.t, http.MethodGet, h.url()+"/healthz", ""))
		if err != nil {
			return false
		}
		defer response.Body.Close()

		return response.StatusCode == http.StatusOK
	})
}

func (h *pairHost) reload(planText string) {
	h.t.Helper()
	h.writePlan(planText)

	request := newRequest(h.t, http.MethodPost, h.url()+"/api/reload", "")
	request.Header.Set("Authorization", "Bearer "+h.token)

	if answer := answerTo(h.t, request); answer.status != http.StatusOK {
		h.t.Fatalf("the reload is refused: %s", answer.body)
	}
}

// pairReport is the part of /api/status that is about the pair.
type pairReport struct {
	Reloads int
	Lag     float64 `json:"lag_seconds"`
	Alarms  []struct{ Kind, Detail string }
	Peer    struct {
		Role        string
		InStep      bool    `json:"in_step"`
		Offset      float64 `json:"offset_seconds"`
		FeedsInStep int     `json:"feeds_in_step"`
	}
}

func (h *pairHost) status() pairReport {
	return decodeJSON[pairReport](h.t, httpGet(h.t, h.url()+"/api/status").body)
}

// alarm returns the detail of the alarm of a kind, or "" if none stands.
func (h *pairHost) alarm(kind string) string {
	for _, alarm := range h.status().Alarms {
		if alarm.Kind == kind {
			return alarm.Detail
		}
	}

	return ""
}

// waitUntilInStep waits until both hosts have said for a second that they are in step in the given roles, with so
// many feeds.
func waitUntilInStep(t *testing.T, leader, follower *pairHost, feeds int) {
	t.Helper()

	since := time.Now()

	waitUntil(t, "the hosts are in step", func() bool {
		leading := leader.status().Peer
		following := follower.status().Peer

		hasRoles := leading.Role == "leader" && following.Role == "follower"
		if !hasRoles || !leading.InStep || !following.InStep || following.FeedsInStep != feeds {
			since = time.Now()
		}

		time.Sleep(50 * time.Millisecond)

		return time.Since(since) > time.Second
	})
}

// airRecorder stands in for a modulator. It keeps the packets of an output, and when the kernel got them.
type airRecorder struct {
	socket *net.UDPConn

	mutex   sync.Mutex
	packets airRecording
}

func newAirRecorder(t *testing.T) *airRecorder {
	socket, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	must(t, err)
	must(t, socket.SetReadBuffer(4<<20))

	raw, err := socket.SyscallConn()
	must(t, err)
	must(t, raw.Control(func(fd uintptr) {
		must(t, syscall.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1))
	}))

	r := &airRecorder{socket: socket}

	var receiving sync.WaitGroup
	receiving.Go(r.receive)

	t.Cleanup(func() {
		socket.Close()
		receiving.Wait()
	})

	return r
}

func (r *airRecorder) url() string { return "udp://" + r.socket.LocalAddr().String() }

func (r *airRecorder) receive() {
	control := make([]byte, 64)

	for {
		payload := make([]byte, 7*188)

		size, _, _, _, err := r.socket.ReadMsgUDP(payload, control)
		if err != nil {
			return
		}

		stamp := control[unix.CmsgLen(0):]
		at := time.Unix(int64(binary.NativeEndian.Uint64(stamp)), int64(binary.NativeEndian.Uint64(stamp[8:])))

		r.mutex.Lock()
		for start := 0; start < size; start += 188 {
			r.packets = append(r.packets, airPacket{at: at, bytes: payload[start : start+188]})
		}
		r.mutex.Unlock()
	}
}

// recording returns all packets so far.
func (r *airRecorder) recording() airRecording {
	r.mutex.Lock()
	defer r.mutex.Unlock()

	return r.packets[:len(r.packets):len(r.packets)]
}

// recordTogether returns what some hosts of a bit rate put on air during the next length of time.
func recordTogether(t *testing.T, bitRate float64, length time.Duration, hosts ...*pairHost) []airRecording {
	// A host that is late for all of a recording would seem to have its bursts elsewhere.
	waitUntilOnTime := func() {
		for _, h := range hosts {
			waitUntil(t, "the host has caught up", func() bool { return h.status().Lag < 0.002 })
		}
	}

	waitUntilOnTime()

	from := time.Now()
	until := from.Add(length)

	time.Sleep(length)
	waitUntilOnTime()

	caughtUp := time.Now()

	var recordings []airRecording

	for _, h := range hosts {
		var paced airRecording

		waitUntil(t, "the recorder has caught up", func() bool {
			paced = h.air.recording().between(from, time.Now()).paced(bitRate)

			return len(paced) > 0 && paced[len(paced)-1].at.After(caughtUp)
		})

		recordings = append(recordings, paced.between(from, until))
	}

	return recordings
}
