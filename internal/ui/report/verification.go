package report

import (
	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/internal/analysis/verify"
	"github.com/dvbh-playout/dvbh/ts"
)

// Verification says what a recording holds, and what is wrong with it. It is what dvbh verify prints.
type Verification struct {
	// Verdict is "errors" if any finding is an error, "warnings" if there are only warnings, and "clean"
	// if there is no finding.
	Verdict string `json:"verdict"`

	// Errors counts the findings that are errors.
	Errors int `json:"errors"`

	// Warnings counts the findings that are warnings.
	Warnings int `json:"warnings"`

	// Recording describes what was read.
	Recording

	// TimingJudged says that the bit rate is known, so that times and rates could be judged.
	TimingJudged bool `json:"timing_judged"`

	// DVBH says that the multiplex has time slicing, MPE-FEC or an INT.
	DVBH bool `json:"dvb_h"`

	// Findings lists the faults, with the errors first.
	Findings []Finding `json:"findings"`

	// Notes are sentences that say what could not be judged.
	Notes []string `json:"notes"`

	// Guides has an entry for each service guide, with the way from each of its services to the media.
	Guides []VerifiedGuide `json:"guides"`

	// Streams has an entry for each MPE stream.
	Streams []VerifiedStream `json:"streams"`

	// Sessions has an entry for each FLUTE session of which a file delivery table (FDT) arrived.
	Sessions []VerifiedSession `json:"sessions"`

	// SFN is what the MIPs say. It is nil if the recording has none.
	SFN *SFN `json:"sfn,omitempty"`

	// Signalling holds the tables of the multiplex, as trees of labelled values.
	Signalling []*verify.Node `json:"signalling"`
}

// Finding is one fault, with the place where it first occurs and the number of its repeats.
type Finding struct {
	// Code is the fixed name of this kind of fault.
	Code string `json:"code"`

	// Severity is "error" or "warning".
	Severity verify.Severity `json:"severity"`

	// PID identifies the packets that have the fault. It is nil for a fault that belongs to no one PID.
	PID *ts.PID `json:"pid,omitempty"`

	// Place is where the fault first occurs.
	Place

	// Count is how many times the fault occurs.
	Count int64 `json:"count"`

	// LastPacket is the number of the packet, counted from 0, in which the fault last occurs.
	LastPacket int64 `json:"last_packet"`

	// Detail describes the first occurrence.
	Detail string `json:"detail"`

	// Effect says what the fault does to a receiver.
	Effect string `json:"effect"`

	// Clause cites the rule that is broken.
	Clause string `json:"clause"`
}

// VerifiedStream says what one MPE stream was seen to do. Its times and its rate are zero if the
// recording's bit rate is unknown.
type VerifiedStream struct {
	// StreamName says which stream it is.
	StreamName

	// TimeSlicing says that the stream is sent in bursts.
	TimeSlicing bool `json:"time_slicing"`

	// FEC says that the stream has MPE-FEC.
	FEC bool `json:"mpe_fec"`

	// AlignedSections says that the sender was seen to start each section in a packet of its own.
	AlignedSections bool `json:"aligned_sections,omitempty"`

	// Rows is the number of rows of its MPE-FEC frames, or 0 if none was seen.
	Rows int `json:"rows,omitempty"`

	// CodeRate is the code rate of its MPE-FEC, such as "3/4". It is empty if the frames do not show one.
	CodeRate string `json:"code_rate,omitempty"`

	// Datagrams counts the datagrams that were received or repaired, fillers included.
	Datagrams int64 `json:"datagrams"`

	// Fillers counts the datagrams among them that only stood in for traffic in empty bursts.
	Fillers int64 `json:"fillers"`

	// Rate is the mean rate of the datagrams over the whole recording, in bit/s, without fillers.
	Rate ts.BitRate `json:"rate"`

	// Bursts counts the bursts, or without time slicing the MPE-FEC frames.
	Bursts int64 `json:"bursts"`

	// Burst is the mean duration of the intact bursts. It is 0 without time slicing.
	Burst Seconds `json:"burst_seconds,omitempty"`

	// LongestBurst is the duration of the longest intact burst. It is 0 without time slicing.
	LongestBurst Seconds `json:"longest_burst_seconds,omitempty"`

	// LargestBurst is the size in bits of the largest intact burst or frame, with its parity.
	LargestBurst int64 `json:"largest_burst_bits,omitempty"`

	// Cycle is the mean time from the start of one burst or frame to the start of the next.
	Cycle Seconds `json:"cycle_seconds,omitempty"`

	// LeastEarly is the shortest time by which a handset that follows delta-t wakes before a burst. It
	// is negative if a handset wakes too late, and nil if no delta-t could be judged.
	LeastEarly *Seconds `json:"least_early_seconds,omitempty"`

	// MostEarly is the longest time by which a handset wakes before a burst. It is nil if LeastEarly is.
	MostEarly *Seconds `json:"most_early_seconds,omitempty"`

	// PowerSaving is the share of the time, from 0 to 1, for which a handset's receiver can be off.
	PowerSaving float64 `json:"power_saving"`

	// ErrorsBefore is the share of the frames, from 0 to 1, that have errors before MPE-FEC.
	ErrorsBefore float64 `json:"frame_error_rate"`

	// ErrorsAfter is the share of the frames, from 0 to 1, that still have errors after MPE-FEC.
	ErrorsAfter float64 `json:"frame_error_rate_after_fec"`

	// Buffers says what a handset needs for the stream. It is nil if no burst or frame could be measured.
	Buffers *Buffers `json:"buffers,omitempty"`
}

// VerifiedSession says what one FLUTE session was seen to send.
type VerifiedSession struct {
	// SessionName says which session it is.
	SessionName

	// PID identifies the stream that carries the session.
	PID ts.PID `json:"pid"`

	// Closed says that the sender has closed the session.
	Closed bool `json:"closed"`

	// Files has an entry for each version of each file.
	Files []VerifiedFile `json:"files"`
}

// VerifiedFile is one version of a file in a FLUTE session.
type VerifiedFile struct {
	// TOI is the transport object identifier of this version.
	TOI flute.TOI `json:"toi"`

	// Location is the file's Content-Location.
	Location string `json:"location"`

	// Size is the file's size in bytes as it is transferred, which is after any compression.
	Size int64 `json:"transfer_bytes"`

	// FEC names the file's FEC scheme.
	FEC string `json:"fec"`

	// Received says that the whole file could be rebuilt from the recording.
	Received bool `json:"received"`

	// Time is the time from the file's first packet or FDT instance until the file is whole. It is nil
	// if the file was not received or the bit rate is unknown.
	Time *Seconds `json:"receive_seconds,omitempty"`

	// At is the time from the start of the recording until the file is whole. It is nil if Time is.
	At *Seconds `json:"whole_at_seconds,omitempty"`
}
