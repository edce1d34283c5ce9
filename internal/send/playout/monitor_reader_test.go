package playout

import (
	"strings"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/port/pace"
	"github.com/dvbh-playout/dvbh/internal/receive/chain"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
	"github.com/dvbh-playout/dvbh/ts"
)

// readerPlan has 11.058824 Mbit/s, and its longest cycle is 2 s.
const readerPlan = `
multiplex: {frequency: 602 MHz, constellation: 16-QAM, code_rate: 1/2, guard_interval: 1/8}
services:
- streams:
  - {destinations: 239.1.1.1, rate: 64 kbit/s, time_slicing: {cycle: 500 ms}}
  - {destinations: 239.1.1.2, rate: 64 kbit/s, time_slicing: {cycle: 2 s}}
`

func readerAt(speed, doubt float64) *ReaderStats {
	return &ReaderStats{
		Speed: pace.Speed{Value: speed, Low: speed - doubt, High: speed + doubt},
		Rate:  ts.BitRate(speed * 11_058_824),
	}
}

func TestTheAlarmOfAReadersRate(t *testing.T) {
	// The rates of the modulations are those of EN 300 744, table 17 and annex E.
	for _, c := range []struct {
		speed, doubt float64
		want         []string
	}{
		{speed: 1.0001},
		{speed: 1.0049},
		{speed: 0.9902},
		{speed: 1.006, doubt: 0.002},
		{speed: 1.0052, want: []string{"handsets wake up to 10ms late"}},
		{speed: 0.9899, want: []string{"bursts come up to 20ms after"}},
		{speed: 4.0 / 3, want: []string{"14.745 Mbit/s", "500ms late", "16-QAM, code rate 2/3, guard 1/8"}},
		{speed: 0.9, want: []string{"rate of 8 MHz", "16-QAM, code rate 1/2, guard 1/4 (9.953 Mbit/s)"}},
		{speed: 0.875, want: []string{"7 MHz, 8k, 16-QAM, code rate 1/2, guard 1/8"}},
		{speed: 1.015, want: []string{"no modulation has that rate, and the nearest is 8 MHz"}},
		{speed: pace.TopSpeed, want: []string{"nothing seems to pace the reader"}},
	} {
		rig := newMonitorRig(t, readerPlan)
		rig.counts.Reader = readerAt(c.speed, c.doubt)

		status := rig.inspectAt(0)
		alarm := alarmOf(status, ReaderRate)

		isBroken := status.OutputLink().State == chain.Broken
		if (alarm != nil) != (c.want != nil) || isBroken != (alarm != nil) {
			t.Fatalf("at the speed %v: got the alarm %+v and the link %+v", c.speed, alarm, status.OutputLink())
		}

		for _, part := range c.want {
			if !strings.Contains(alarm.Detail, part) {
				t.Errorf("at the speed %v: %q lacks %q", c.speed, alarm.Detail, part)
			}
		}
	}
}

func TestTheAlarmOfARoughRateWaitsAndDoesNotFlicker(t *testing.T) {
	rig := newMonitorRig(t, readerPlan)

	stands := func(at time.Duration, reader *ReaderStats) bool {
		rig.counts.Reader = reader

		return alarmOf(rig.inspectAt(at), ReaderRate) != nil
	}

	expect(t, "not measured", stands(0, readerAt(0, 0)), false)
	expect(t, "rough", stands(time.Second, readerAt(0.5, 0.1)), false)
	expect(t, "rough for long", stands(time.Second+roughPatience, readerAt(0.5, 0.1)), true)

	rig.counts.Streams[0].Drops.QueueFull = 1
	expect(t, "in doubt", stands(6*time.Second, readerAt(0.5, 0.6)), true)

	if overload := alarmOf(rig.inspectAt(7*time.Second), Overload); !strings.Contains(overload.Detail, "only 50.0%") {
		t.Errorf("%q does not blame the reader", overload.Detail)
	}

	expect(t, "right again", stands(8*time.Second, readerAt(1, 0.1)), false)
}

func TestDatesKeepToTheHostWhateverTheReadersSpeed(t *testing.T) {
	for _, speed := range []float64{0.5, 2} {
		c := &clock{followsReader: true}
		c.begin(time.Now(), sample.Epoch, time.Now().Round(0))

		// The reader stops for an hour after the first minute.
		for built := time.Duration(0); built < 2*time.Minute; built += 10 * time.Millisecond {
			host := time.Duration(float64(built)/speed) + built/time.Minute*time.Hour
			c.followReader(timeLine{at: built, host: host, speed: 1.01 * speed})

			ahead := time.Duration(float64(liveLead) / speed)
			if off := c.date(c.elapsed() + liveLead).Sub(sample.Epoch.Add(host + ahead)); off.Abs() > 2*lineLimit {
				t.Fatalf("at the speed %v and %v, the date of the next round is %v off", speed, built, off)
			}
		}

		expect(t, "a step of the wall clock", c.follow(time.Now), false)
	}
}

func TestAClipsReportsKeepTheirRateAndReturnToUTCInSteps(t *testing.T) {
	for _, speed := range []float64{0.5, 0.9, 1.05, 2} {
		c := &clock{followsReader: true}
		c.begin(time.Now(), sample.Epoch, time.Now())
		c.followReader(timeLine{speed: speed})

		var pacing readerPacing

		last := pacing.reportDate(c, 0)

		for at := time.Second; at < time.Minute; at += time.Second {
			date := pacing.reportDate(c, at)
			span := date.Sub(last)
			last = date

			isStep := span < 0 || span > 2*time.Second
			if off := date.Sub(c.date(at)); off.Abs() > reportRest || span != time.Second && !isStep {
				t.Fatalf("at the speed %v and %v: %v off UTC, and %v after the last", speed, at, off, span)
			}
		}
	}
}
