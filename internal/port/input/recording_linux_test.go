package input

import (
	"io"
	"slices"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/format/inet"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
)

func TestOnlyRTPListensOnThePortsOfFEC(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	// Another program has one of the ports.
	openRecording(t, "udp://127.0.0.1:7002")

	for name, want := range map[string][]uint16{
		"udp://127.0.0.1:5000":  {5000},
		"rtp://127.0.0.1:6000":  {6000, 6002, 6004},
		"rtp://127.0.0.1:7000":  {7000, 7004},
		"rtp://127.0.0.1:65532": {65532, 65534},
	} {
		var ports []uint16
		for _, socket := range openRecording(t, name).sockets {
			ports = append(ports, socket.planned.UDP.Address.Port())
		}

		if !slices.Equal(ports, want) {
			t.Errorf("%s listens on %v, want %v", name, ports, want)
		}
	}
}

func TestFinishFirstYieldsWhatHasArrived(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	r := openRecording(t, "rtp://127.0.0.1:6000")
	send(t, dial(t, "127.0.0.1:6000"), "stream")
	send(t, dial(t, "127.0.0.1:6002"), "column")
	r.Finish()

	var payloads []string

	for {
		frame, err := r.Next()
		if err == io.EOF {
			break
		}

		must(t, err)

		_, _, payload := inet.Payload(frame.IP)
		payloads = append(payloads, string(payload))
	}

	if want := []string{"stream", "column"}; !slices.Equal(payloads, want) {
		t.Errorf("got %q, want %q", payloads, want)
	}

	if r.Closed() || r.Lost() != 0 {
		t.Errorf("Closed is %t and Lost is %d, want false and 0", r.Closed(), r.Lost())
	}
}

func TestCloseEndsAWaitForADatagram(t *testing.T) {
	if !netns.Enter(t) {
		return
	}

	r, address, err := Listen("udp://239.1.1.1:3937")
	must(t, err)

	send(t, dial(t, address.String()), "record")
	frame, err := r.Next()
	must(t, err)
	wantUDP(t, frame.IP, "239.1.1.1:3937", "record")

	go r.Close()

	if _, err := r.Next(); err != io.EOF {
		t.Errorf("got %v, want the end", err)
	}
}
