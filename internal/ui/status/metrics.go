package status

import (
	"fmt"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/dvbh-playout/dvbh/internal/send/playout"
	"github.com/dvbh-playout/dvbh/internal/ui/report"
)

// collector makes the metrics of a status. Their names are public: add to them, and never rename one.
type collector struct{ *server }

// Describe describes nothing, since streams come and go.
func (collector) Describe(chan<- *prometheus.Desc) {}

// series writes metrics that have the same labels.
type series struct {
	out            chan<- prometheus.Metric
	prefix         string
	labels, values []string
}

func (s series) with(prefix string, pairs ...string) series {
	more := series{s.out, s.prefix + prefix, s.labels[:len(s.labels):len(s.labels)], s.values[:len(s.values):len(s.values)]}
	for i := 0; i < len(pairs); i += 2 {
		more.labels, more.values = append(more.labels, pairs[i]), append(more.values, strings.ToValidUTF8(pairs[i+1], "?"))
	}
	return more
}

// put takes a name that ends in _total for a counter's.
func put[T ~int | ~int64 | ~float64](s series, name, help string, value T) {
	kind := prometheus.GaugeValue
	if strings.HasSuffix(name, "_total") {
		kind = prometheus.CounterValue
	}
	s.out <- prometheus.MustNewConstMetric(prometheus.NewDesc(s.prefix+name, help, s.labels, nil), kind, float64(value), s.values...)
}

func one(condition bool) int {
	if condition {
		return 1
	}
	return 0
}

func seconds(s report.Seconds) float64 { return time.Duration(s).Seconds() }

func (c collector) Collect(out chan<- prometheus.Metric) {
	s, all := report.NewStatus(c.run.Status(), c.version), series{out: out, prefix: "dvbh_"}
	put(all.with("", "version", s.Version), "build_info", "Always 1.", 1)
	put(all, "on_air", "Whether /healthz passes.", one(s.OnAir))
	put(all, "multiplex_bytes_per_second", "The multiplex's rate.", float64(s.BitRate)/8)
	put(all, "packets_total", "Transport packets made.", s.Packets)
	put(all, "null_packets_total", "Null packets among them.", s.NullPackets)
	put(all, "unclaimed_datagrams_total", "Datagrams for no stream.", s.Unclaimed)
	put(all, "lag_seconds", "How far the multiplex is behind its clock.", seconds(s.Lag))
	put(all, "stalls_total", "Times that it was over 40 ms behind.", s.Stalls)
	put(all, "skipped_seconds_total", "Time that was given up after stalls.", seconds(s.Skipped))
	put(all, "clock_steps_total", "Steps of the wall clock.", s.ClockSteps)
	for result, n := range map[string]int64{"done": s.Reloads, "refused": s.RefusedReloads} {
		put(all.with("", "result", result), "reloads_total", "Reloads of the plan.", n)
	}
	standing := map[playout.AlarmKind]int{}
	for _, a := range s.Alarms {
		standing[a.Kind]++
	}
	for _, kind := range playout.AlarmKinds {
		put(all.with("", "kind", string(kind)), "alarms", "Alarms that stand.", standing[kind])
	}
	for _, stream := range s.Streams {
		collectStream(all.with("stream_", "pid", stream.PID.String(), "service", stream.Service), &stream)
	}
	for _, in := range s.Inputs {
		m := all.with("input_", "input", in.Name)
		put(m, "up", "Whether the input is open.", one(in.Down == ""))
		put(m, "datagrams_total", "Datagrams read.", in.Datagrams)
		put(m, "lost_datagrams_total", "Datagrams lost before they were read.", in.Lost)
		put(m, "reopened_total", "Times that it was opened again.", in.Reopened)
	}
	for _, output := range s.Outputs {
		m := all.with("output_", "output", output.Name)
		put(m, "up", "Whether the output works.", one(output.Down == ""))
		put(m, "packets_total", "Packets sent.", output.Sent)
		put(m, "dropped_packets_total", "Packets that it failed to send.", output.Dropped)
		put(m, "failures_total", "Times that it went down.", output.Failures)
	}
	if h := s.Shared; h != nil {
		for fate, n := range map[string]int64{"passed": h.Passed, "replaced": h.Replaced, "overrun": h.Overrun, "clashing": h.Clashing} {
			put(all.with("", "fate", fate), "shared_packets_total", "Packets of the shared multiplex.", n)
		}
		put(all, "shared_lost_datagrams_total", "Its datagrams that were lost before they were read.", h.Lost)
	}
	if h := s.HeadEnd; h != nil {
		put(all, "rtsp_sessions", "RTSP sessions that are open.", len(h.Sessions))
		put(all, "rtsp_skipped_packets_total", "Packets that RTSP clients were too slow for.", h.Skipped)
		put(all, "sdns_push_failures_total", "DVBSTP datagrams that the socket refused.", h.PushFailures)
		put(all, "devices", "Devices that have identified themselves.", len(h.Devices))
	}
	collectDelivery(all, s)
}

func collectStream(m series, s *report.StreamStatus) {
	put(m, "in_datagrams_total", "Datagrams taken in.", s.In)
	put(m, "sent_datagrams_total", "Datagrams sent.", s.Sent)
	put(m, "queued_datagrams", "Datagrams that wait.", s.Queued)
	d := s.Drops
	for reason, n := range map[string]int64{"queue_full": d.QueueFull, "expired": d.Expired, "too_long": d.TooLong, "truncated": d.Truncated, "malformed": d.Malformed} {
		put(m.with("", "reason", reason), "dropped_datagrams_total", "Datagrams dropped.", n)
	}
	put(m, "sent_bytes_total", "Bytes of the datagrams sent.", s.SentBytes)
	put(m, "planned_bytes_per_second", "The rate that the plan reserves.", float64(s.PlannedRate)/8)
	put(m, "queue_bytes", "Bytes that wait.", s.QueuedBytes)
	put(m, "queue_limit_bytes", "Bytes that make the queue full.", s.QueueLimit)
	put(m, "bursts_total", "Bursts or frames sent.", s.Bursts)
	put(m, "fillers_total", "Bursts without traffic.", s.Fillers)
	put(m, "power_saving_ratio", "Share of the time that a handset sleeps.", s.PowerSaving)
	put(m, "silent_seconds", "Time since its inputs last had a datagram.", seconds(s.Silent))
	put(m, "on_backup", "Whether its backup input is in use.", one(s.OnBackup))
}

func collectDelivery(all series, s *report.Status) {
	for _, d := range s.Data {
		m := all.with("data_", "pid", d.PID.String(), "service", d.Service, "kind", d.Kind)
		put(m, "sent_bytes_total", "Bytes of payload or sections sent.", d.Sent)
		put(m, "dropped_bytes_total", "Bytes that found the queue full.", d.Dropped)
		put(m, "queue_bytes", "Bytes that wait.", d.Queued)
		put(m, "passes_total", "Passes of its file or carousel.", d.Passes)
		put(m, "files", "Files on air.", d.Files)
		put(m, "files_left_out_total", "Times that a file could not be sent.", d.LeftOut)
	}
	seen := map[string]bool{}
	for _, c := range s.Carousels {
		pid := ""
		if c.PID != nil {
			pid = c.PID.String()
		}
		m := all.with("carousel_", "carousel", c.Name, "pid", pid, "session", fmt.Sprint(c.TSI, " to ", c.Destination))
		if key := fmt.Sprintf("%q", m.values); !seen[key] { // two may differ in nothing but their source
			seen[key] = true
			put(m, "files", "Files on air.", c.Files)
			put(m, "files_left_out_total", "Times that a file could not be sent.", c.LeftOut)
			put(m, "passes_total", "Passes that have ended.", c.Passes)
			put(m, "pass_progress_ratio", "Share of this pass that has been sent.", c.Progress)
			put(m, "datagrams_total", "Datagrams made.", c.Datagrams)
		}
	}
	if r := s.Repair; r != nil {
		for result, n := range map[string]int64{"answered": r.Answered, "redirected": r.Redirected, "refused": r.Refused} {
			put(all.with("", "result", result), "repair_requests_total", "Requests to the repair server.", n)
		}
		put(all, "reception_reports_total", "Reception reports stored.", r.Reports)
	}
}
