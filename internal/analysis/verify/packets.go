package verify

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/asticode/go-astits"

	"github.com/dvbh-playout/dvbh/internal/format/mip"
	"github.com/dvbh-playout/dvbh/internal/receive/recording"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

// Limits of TR 101 290, 5.2.1 and 5.2.2.
const (
	pidLimit = 5 * time.Second
	pcrLimit = 100 * time.Millisecond
	ptsLimit = 700 * time.Millisecond
	// Each of two PCRs may be 500 ns off.
	pcrStepLimit = time.Microsecond
)

// pidState is what the packet checks keep of one PID.
type pidState struct {
	role
	// last is its latest packet, or the one from which the signalling expects it.
	last, lastPTS int64
	pcr           pcrTrack
	decoder       *decoder // nil without a model
}

// role is what the signalling says that a PID carries.
type role struct {
	psi, pcr   bool
	audioVideo bool
}

type pcrTrack struct {
	seen          bool
	value, packet int64
	// The run of PCRs since the last break, which gives the rate at which to expect the next.
	ticks, packets int64
}

func (v *Verifier) pid(pid ts.PID) *pidState {
	if v.pids[pid] == nil {
		v.pids[pid] = new(pidState)
	}
	return v.pids[pid]
}

func (v *Verifier) expectPIDs() {
	roles := map[ts.PID]role{psisi.PIDPAT: {psi: true}}
	for _, service := range v.Signalling.Services {
		roles[service.PID] = role{psi: true}
		for _, c := range service.Components {
			kind := astits.StreamType(c.Type)
			roles[c.PID] = role{audioVideo: (kind.IsVideo() || kind.IsAudio()) && !isOccasional(c), pcr: roles[c.PID].pcr}
			v.DVBH = v.DVBH || c.Type == psisi.StreamDVBH && c.Descriptor != nil || c.CarriesINT
		}
		if service.PMT != nil {
			r := roles[service.PMT.PCRPID]
			r.pcr = true
			roles[service.PMT.PCRPID] = r
		}
	}
	for pid := range ts.NullPID {
		if r := roles[pid]; v.pids[pid] != nil && v.pids[pid].role != r || v.pids[pid] == nil && r != (role{}) {
			*v.pid(pid) = pidState{role: r, last: v.Now, lastPTS: v.Now, pcr: pcrTrack{packet: v.Now}}
		}
		if c := v.Signalling.Component(pid); c != nil {
			v.pid(pid).decoder = decoderOf(c)
		}
	}
}

// isOccasional reports whether audio has a type, such as commentary, that may pause (TR 101 290, 5.2.1).
func isOccasional(c *terminal.Component) bool {
	const audioTypeAt = 3
	return slices.ContainsFunc(psisi.Find[psisi.Raw](c.Descriptors), func(d psisi.Raw) bool {
		return d.Tag == astits.DescriptorTagISO639LanguageAndAudioType && len(d.Data) > audioTypeAt && d.Data[audioTypeAt] > 0
	})
}

func (v *Verifier) packet(p *recording.Packet, missing int) {
	v.tick()
	if p.Faulty() {
		v.faultyPacket(p)
	}
	pid := p.PID()
	if pid == ts.NullPID || p.BadSync || p.Damaged() {
		return
	}
	if missing > 0 {
		v.lastGap = p.Number
		v.raise(continuity, pid, p.Number, "the counter is %d where %d is due: %d packets are missing, modulo 16%s",
			p.Counter(), (int(p.Counter())+16-missing)%16, missing, frameOf{p.Frame})
	}
	if pid == mip.PID {
		v.takeMIP(p)
	}
	state := v.pid(pid)
	if p.Scrambled() {
		if state.psi {
			v.raise(tableScrambled, pid, p.Number, "a packet of the PAT or a PMT is scrambled")
		} else if v.scrambled < 0 {
			v.scrambled = p.Number
		}
		state.lastPTS = p.Number
	}
	if state.decoder != nil {
		v.decode(state.decoder, &p.Packet)
	}
	if state.audioVideo {
		v.checkPause(pid, state)
		if terminal.HasPTS(&p.Packet) {
			if pause := p.Number - state.lastPTS; v.exceeds(pause, ptsLimit) && v.lastGap < state.lastPTS {
				v.raise(ptsInterval, pid, p.Number, "no PTS for %s; the limit is %s", spell(v.time(pause)), spell(ptsLimit))
			}
			state.lastPTS = p.Number
		}
	}
	if state.last = p.Number; p.HasAdaptation() {
		if pcr, ok := terminal.PCR(&p.Packet); ok {
			v.checkPCR(p, &state.pcr, pcr)
		}
	}
}

func (v *Verifier) faultyPacket(p *recording.Packet) {
	if p.Garbage > 0 {
		v.lastGap = p.Number
		v.raise(syncLoss, NoPID, p.Number, "%d bytes before this packet are no packets%s", p.Garbage, frameOf{p.Frame})
	}
	if p.Lost > 0 {
		v.lastGap = p.Number
		v.raise(rtpLoss, NoPID, p.Number, "%d RTP datagrams are missing%s", p.Lost, frameOf{p.Frame})
	}
	if p.Reordered {
		v.raise(rtpOrder, NoPID, p.Number, "an RTP datagram came after a later one%s", frameOf{p.Frame})
	}
	if p.Repaired {
		v.raise(rtpRepaired, NoPID, p.Number, "an RTP datagram is missing, and FEC has rebuilt it%s", frameOf{p.Frame})
	}
	if p.BadSync {
		v.raise(syncByte, NoPID, p.Number, "the packet starts with 0x%02X, not 0x47%s", p.Packet[0], frameOf{p.Frame})
	} else if p.Damaged() {
		v.raise(transportError, NoPID, p.Number, "transport_error_indicator is set in a packet that seems to be of PID %v", p.PID())
	}
}

func (v *Verifier) checkPause(pid ts.PID, state *pidState) {
	if pause := v.Now - state.last; v.exceeds(pause, pidLimit) {
		v.raise(pidMissing, pid, state.last, "no packet of this audio or video for %s; the limit is %s", spell(v.time(pause)), spell(pidLimit))
	}
}

func (v *Verifier) checkPCRPause(pid ts.PID, track *pcrTrack) {
	if pause := v.Now - track.packet; v.exceeds(pause, pcrLimit) && v.Nulls() > 0 {
		v.raise(pcrInterval, pid, track.packet, "no PCR for %s; the limit is %s", spell(v.time(pause)), spell(pcrLimit))
	}
}

// checkPCR judges by packet count only in a stream with null packets: one without has no constant rate.
func (v *Verifier) checkPCR(p *recording.Packet, track *pcrTrack, pcr int64) {
	before := *track
	*track = pcrTrack{seen: true, value: pcr, packet: p.Number}
	if !before.seen || p.Discontinuity() || v.lastGap > before.packet {
		return
	}
	v.checkPCRPause(p.PID(), &before)
	step, packets := terminal.PCRStep(before.value, pcr), p.Number-before.packet
	if terminal.Ticks(step) > pcrLimit {
		v.raise(pcrDiscontinuity, p.PID(), p.Number, "the PCR steps by %s without discontinuity_indicator", spell(terminal.Ticks(pcr-before.value)))
		return
	}
	track.ticks, track.packets = before.ticks+step, before.packets+packets
	const leastRun = 10 // times as long as the step to be judged
	if before.packets < leastRun*packets || v.Nulls() == 0 {
		return
	}
	expected := float64(before.ticks) * float64(packets) / float64(before.packets)
	if off := terminal.Ticks(step - int64(expected)); off.Abs() > pcrStepLimit+pcrStepLimit/leastRun {
		v.doubtful.raise(pcrAccuracy, p.PID(), p.Number, "the PCR is %v off the line through the earlier ones; the limit is 500ns for each", off)
		track.ticks, track.packets = 0, 0
	}
}

func (v *Verifier) finishPackets() {
	if info := &v.Recording.Info; info.Trail > 0 {
		v.raise(syncLoss, NoPID, v.Now, "the last %d bytes are no packets", info.Trail)
	}
	if v.scrambled >= 0 && v.Signalling.CAT == nil && v.exceeds(v.Now, time.Second) {
		v.raise(catMissing, psisi.PIDCAT, v.scrambled, "there are scrambled packets and no CAT")
	}
	for pid, state := range v.pids {
		if state != nil && state.audioVideo {
			v.checkPause(ts.PID(pid), state)
		}
		if state != nil && state.role.pcr && !state.pcr.seen {
			v.checkPCRPause(ts.PID(pid), &state.pcr)
		}
	}
}

// allowedTables holds the table ids of the PIDs with a fixed use. 0x72 is the stuffing table.
var allowedTables = map[ts.PID][]ts.TableID{
	psisi.PIDPAT: {psisi.TablePAT},
	psisi.PIDCAT: {psisi.TableCAT},
	psisi.PIDNIT: {psisi.TableNIT, psisi.TableNITOther, 0x72},
	psisi.PIDSDT: {psisi.TableSDT, psisi.TableSDTOther, psisi.TableBAT, 0x72},
	psisi.PIDTDT: {psisi.TableTDT, psisi.TableTOT, 0x72},
}

func (v *Verifier) section(pid ts.PID, s ts.Section, packet int64) {
	if allowed := allowedTables[pid]; allowed != nil && !slices.Contains(allowed, s.TableID()) {
		v.raise(tableID, pid, packet, "a section with table_id 0x%02X does not belong on this PID", s[0])
	}
}

func (v *Verifier) broken(pid ts.PID, packet int64, err error) {
	if errors.Is(err, ts.ErrCRC) {
		v.raise(crcError, pid, packet, "%v", err)
	} else {
		v.raise(malformed, pid, packet, "%v", err)
	}
}

// frameOf names the frame of a capture at the end of a finding's text.
type frameOf struct{ number int64 }

func (f frameOf) String() string {
	if f.number == 0 {
		return ""
	}
	return fmt.Sprintf(" (frame %d of the capture)", f.number)
}
