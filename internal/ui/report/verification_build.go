package report

import (
	"github.com/dvbh-playout/dvbh/internal/analysis/verify"
	"github.com/dvbh-playout/dvbh/ts"
)

// NewVerification reports a verifier's result.
func NewVerification(result *verify.Result) *Verification {
	errors := result.Errors()
	warnings := len(result.Findings) - errors

	v := &Verification{
		Verdict:      verdict(errors, warnings),
		Errors:       errors,
		Warnings:     warnings,
		Recording:    newRecording(result.Terminal),
		TimingJudged: result.Timing.Known(),
		DVBH:         result.DVBH,
		Findings:     []Finding{},
		Notes:        append([]string{}, result.Notes...),
		Guides:       []VerifiedGuide{},
		Streams:      []VerifiedStream{},
		Sessions:     []VerifiedSession{},
		SFN:          sfnOnAir(result.MIPs),
		Signalling:   append([]*verify.Node{}, verify.Tree(result.Signalling)...),
	}

	for _, finding := range result.Findings {
		v.Findings = append(v.Findings, newFinding(&v.Recording, finding))
	}

	for _, guide := range result.Guides {
		v.Guides = append(v.Guides, newVerifiedGuide(guide))
	}

	for _, measure := range result.Measures {
		v.Streams = append(v.Streams, newVerifiedStream(&v.Recording, measure))
	}

	for _, session := range result.Sessions {
		v.Sessions = append(v.Sessions, newVerifiedSession(session, v.TimingJudged))
	}

	return v
}

func newFinding(recording *Recording, found *verify.Finding) Finding {
	finding := Finding{
		Code:       found.Name,
		Severity:   found.Severity,
		Place:      recording.place(found.Places[0]),
		Count:      found.Count,
		LastPacket: found.Last,
		Detail:     found.Detail,
		Effect:     found.Effect,
		Clause:     found.Clause,
	}

	if found.PID != verify.NoPID {
		finding.PID = &found.PID
	}

	return finding
}

func newVerifiedStream(recording *Recording, m *verify.Measure) VerifiedStream {
	errorsBefore, errorsAfter := m.ErrorRates()

	stream := VerifiedStream{
		StreamName:   nameOnAir(m.PID, m.Component),
		TimeSlicing:  m.Kind.Sliced,
		FEC:          m.Kind.FEC,
		Rows:         m.Rows,
		Datagrams:    m.Datagrams,
		Fillers:      m.Fillers,
		Bursts:       m.Frames,
		LargestBurst: 8 * m.Sizes.Most,
		Cycle:        recording.seconds(m.Cycles.Mean()),
		PowerSaving:  m.PowerSaving(recording.timing),
		ErrorsBefore: errorsBefore,
		ErrorsAfter:  errorsAfter,
		Buffers:      newBuffers(m.Gauge.Buffers()),
	}

	stream.AlignedSections = m.Packing.IsAligned(m.Kind)

	if rate, _ := m.CodeRate(); rate.Total > 0 && m.ShowsCodeRate() {
		stream.CodeRate = rate.String()
	}

	if nanoseconds := float64(recording.Duration); nanoseconds > 0 {
		stream.Rate = ts.BitRate(8e9 * float64(m.Bytes) / nanoseconds)
	}

	if m.Kind.Sliced {
		stream.Burst = recording.seconds(m.Bursts.Mean())
		stream.LongestBurst = recording.seconds(float64(m.Bursts.Most))
	}

	if m.Early.Count > 0 {
		stream.LeastEarly = new(Seconds(m.Early.Least))
		stream.MostEarly = new(Seconds(m.Early.Most))
	}

	return stream
}

func newVerifiedSession(heard verify.Session, timingKnown bool) VerifiedSession {
	session := VerifiedSession{
		SessionName: sessionName(heard.Heard),
		PID:         heard.PID,
		Closed:      heard.Closed,
		Files:       []VerifiedFile{},
	}

	for _, reception := range heard.Receptions {
		file := VerifiedFile{
			TOI:      reception.TOI,
			Location: reception.Location,
			Size:     reception.OTI.Length,
			FEC:      reception.OTI.Scheme.String(),
			Received: reception.IsWhole(),
		}

		if file.Received && timingKnown {
			file.Time = new(Seconds(reception.Done - reception.First))
			file.At = new(Seconds(reception.Done))
		}

		session.Files = append(session.Files, file)
	}

	return session
}
