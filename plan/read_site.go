package plan

import (
	"errors"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/mip"
)

const (
	defaultSilence     = 5 * time.Second
	defaultBackupAfter = time.Second
	leastToken         = 8
)

var statusKeys = []string{"listen", "token", "token_file"}

// Status is the server of the status page, the metrics and the API.
type Status struct {
	// Listen is not valid if there is none.
	Listen netip.AddrPort
	// A request that changes anything needs Token, or what TokenFile holds. With neither, all are refused.
	Token, TokenFile string
}

// readSite reads the keys that concern the host, and not the air.
func (p *Plan) readSite(m mapping) {
	p.State = optional(m.get("state"), pathIn(m.value), "")
	status, on := feature(m.get("status"), false, statusKeys...)
	if !on && !status.get("listen").given() {
		return
	}
	p.Status = Status{
		Listen:    optional(status.get("listen"), parseListen, netip.AddrPortFrom(loopback, 8080)),
		TokenFile: optional(status.get("token_file"), pathIn(status.get("token_file")), ""),
	}
	// The token is not parsed as other values are, since a message would show it.
	if v := status.get("token"); v.given() {
		p.Status.Token, v.node, v.parent = v.node.Value, nil, v.node
		if err := CheckToken(p.Status.Token); err != nil {
			v.failf("%v", err)
		}
	}
	if p.Repair != nil && p.Repair.Listen == p.Status.Listen {
		status.get("listen").failf("the repair server listens there too")
	}
}

// CheckToken reports what keeps a text from being a token of the API.
func CheckToken(token string) error {
	if len(token) < leastToken || len(token) > maxLabel || strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return errors.New("a token needs 8 or more ASCII characters, and no spaces")
	}
	return nil
}

func (x *Multiplex) readSFN(v value) {
	m, on := feature(v, false, "max_delay")
	if x.SFN = on; !on {
		return
	}
	x.MaxDelay = optional(m.get("max_delay"), durationWithin(0, time.Second-mip.Step, ", and below 1 s, which is what a MIP can signal"), 900*time.Millisecond)
	if channel, _ := x.Modulation.Clock(); channel.BitRate() != x.Clock.BitRate() {
		v.failf("in an SFN the stream has exactly the channel's bit rate; leave out bitrate")
	} else {
		x.Clock = channel
	}
}

func (p *Plan) readRecord(v value) {
	if !v.given() {
		return
	}
	directory, r := v, &RecordOutput{}
	if !v.isMapping() {
		v = v.child(nil, v.key)
	}
	m := v.mapping("directory", "segment", "keep")
	if v.isMapping() {
		directory = m.need("directory", "recordings")
	}
	r.Directory = optional(directory, pathIn(directory), "")
	r.Segment = optional(m.get("segment"), durationWithin(time.Second, 24*time.Hour, ""), time.Minute)
	r.Keep = int(optional(m.get("keep"), number[uint32](1, 100_000), 60))
	p.Outputs = append(p.Outputs, Output{Name: r.Directory, Record: r})
}

// readBackups runs after the plan's own inputs have been read.
func (p *Plan) readBackups() {
	for _, s := range p.Streams {
		s.Silence = optional(s.at.get("silence"), func(text string) (time.Duration, error) {
			if on, err := parseSwitch(text); err == nil && !on {
				return 0, nil
			}
			return durationWithin(100*time.Millisecond, 24*time.Hour, ", or off")(text)
		}, defaultSilence)
		v := s.at.get("backup")
		if s.BackupAfter = defaultBackupAfter; v.isMapping() {
			m := v.mapping("input", "after")
			v = m.need("input", "udp://239.2.1.1:5000?to=239.1.1.1:5000")
			s.BackupAfter = optional(m.get("after"), durationWithin(50*time.Millisecond, time.Hour, ""), s.BackupAfter)
		}
		in, ok := parsed(v, func(text string) (Input, error) { return parseInput(text, v.folder()) })
		if !ok {
			continue
		}
		s.Backup, in.Backup = in.Name, true
		switch i := slices.IndexFunc(p.Inputs, in.overlaps); {
		case in.UDP != nil && !in.UDP.onAir().IsUnspecified() && !s.carries(in.UDP.onAir()):
			v.failf("its datagrams go to %v, which is not among the stream's destinations; readdress them with ?to=", in.UDP.onAir())
		case i < 0:
			p.Inputs = append(p.Inputs, in)
		case !p.Inputs[i].Backup || p.Inputs[i].Name != in.Name:
			v.failf("the input %s has the same datagrams", quote(p.Inputs[i].Name))
		}
	}
}

func (in *UDPInput) onAir() netip.Addr { return firstValid(in.To.Addr(), in.Address.Addr()) }
