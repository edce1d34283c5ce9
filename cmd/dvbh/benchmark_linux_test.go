package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

// tenServices fill the 11.06 Mbit/s multiplex.
func tenServices(b *testing.B, length time.Duration) (planFile, capture string, size int64) {
	return manyServices(b, "constellation: 16-QAM, code_rate: 1/2, guard_interval: 1/8", 10, 690_000, length)
}

// manyServices returns a plan, a capture of 1344-byte datagrams at its full rates, and the bytes of IP in that.
func manyServices(b *testing.B, multiplex string, services, rate int, length time.Duration) (planFile, capture string, size int64) {
	const datagramSize = 1344
	text := "multiplex: {frequency: 602 MHz, " + multiplex + "}\nservices:\n"
	var datagrams [][]byte
	for i := range services {
		group := fmt.Sprint("239.1.1.", i)
		text += fmt.Sprintf("- streams: [{destinations: %s, rate: %d bit/s, mpe_fec: {rows: 1024, code_rate: 3/4}}]\n", group, rate)
		datagrams = append(datagrams, sample.Datagram(group, datagramSize, uint64(i)))
	}
	var list []sample.Arrival
	for at := time.Duration(0); at < length; at += 8 * datagramSize * time.Second / time.Duration(services*rate) {
		list = append(list, sample.Arrival{At: at, Data: datagrams[len(list)%services]})
	}
	return judge.WriteFile(b, "plan.yaml", []byte(text)), writeCapture(b, list), int64(len(list)) * datagramSize
}

var highWater = regexp.MustCompile(`VmHWM:\s*(\d+)`)

// measure runs a program with its output discarded, and returns its time and peak memory.
// It samples the peak, because rusage would count this process's memory as the child's.
func measure(b *testing.B, program string, args ...string) (elapsed time.Duration, megabytes float64) {
	var stderr bytes.Buffer
	cmd := exec.Command(program, args...)
	cmd.Stderr = &stderr
	began := time.Now()
	if err := cmd.Start(); err != nil {
		b.Fatal(err)
	}
	done := make(chan error)
	go func() { done <- cmd.Wait() }()
	for {
		select {
		case err := <-done:
			if err != nil {
				b.Fatalf("%v: %s", err, &stderr)
			}
			return time.Since(began), megabytes
		case <-time.After(10 * time.Millisecond):
			status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", cmd.Process.Pid))
			if match := highWater.FindSubmatch(status); match != nil {
				kibibytes, _ := strconv.ParseFloat(string(match[1]), 64)
				megabytes = max(megabytes, kibibytes*1024/1e6)
			}
		}
	}
}

func BenchmarkVerify(b *testing.B) {
	judge.Need(b, "env", "tshark")

	built(b)
	for _, length := range []time.Duration{time.Minute, 20 * time.Minute} {
		b.Run(length.String(), func(b *testing.B) {
			planFile, capture, _ := tenServices(b, length)
			stream := encapsulate(b, planFile, "--input", capture)
			info, err := os.Stat(stream)
			if err != nil {
				b.Fatal(err)
			}
			var tshark time.Duration
			if length == time.Minute { // tshark keeps every frame, and a longer file fills the memory
				began := time.Now()
				judge.Run(b, nil, "tshark", "-n", "-q", "-r", stream, "-o", "mpeg_sect.verify_crc:TRUE", "-z", "expert")
				tshark = time.Since(began)
			}
			var peak float64
			b.SetBytes(info.Size())
			for b.Loop() {
				_, megabytes := measure(b, "dvbh", "verify", stream, "--html", os.DevNull)
				peak = max(peak, megabytes)
			}
			if b.ReportMetric(peak, "peak-MB"); tshark > 0 {
				b.ReportMetric(tshark.Seconds()*float64(b.N)/b.Elapsed().Seconds(), "x-tshark")
			}
		})
	}
}

func BenchmarkOfflineJob(b *testing.B) {
	judge.Need(b, "env", "libisal")

	built(b)
	for _, length := range []time.Duration{2 * time.Minute, 20 * time.Minute} {
		b.Run(length.String(), func(b *testing.B) {
			planFile, capture, size := tenServices(b, length)
			isal, peak := judge.Figure(b, "isal", "isal", "parity", "1024"), 0.0
			b.SetBytes(size)
			for b.Loop() {
				_, megabytes := measure(b, "dvbh", "run", planFile, "-i", capture, "-o", "-")
				peak = max(peak, megabytes)
			}
			judge.ReportBeside(b, int(size), isal, "x-ISA-L")
			b.ReportMetric(peak, "peak-MB")
		})
	}
}

// BenchmarkScaling reports by how much time and memory grow at ten times the work.
func BenchmarkScaling(b *testing.B) {
	judge.Need(b, "env")

	built(b)
	withCapture := func(planFile, capture string, _ int64) []string { return []string{planFile, "-i", capture} }
	for _, c := range []struct {
		name string
		job  func(b *testing.B, times int) (args []string)
	}{
		{"services", func(b *testing.B, times int) []string {
			return withCapture(manyServices(b, fmt.Sprintf("bitrate: %d Mbit/s", 10*times), 24*times, 200_000, 2*time.Minute))
		}},
		{"duration", func(b *testing.B, times int) []string {
			return withCapture(tenServices(b, time.Duration(times)*2*time.Minute))
		}},
		{"files", func(b *testing.B, times int) []string {
			files := tree{}
			for i := range 2000 * times {
				files[fmt.Sprintf("%d/%d.bin", i/100, i)] = sample.Noise(uint64(i), 5000)
			}
			return []string{carouselPlan(b, files, "", `destination: "239.1.9.1:4001"`)}
		}},
	} {
		b.Run(c.name, func(b *testing.B) {
			var seconds, megabytes [2][2]float64 // by command, then size
			for size, times := range []int{1, 10} {
				args := c.job(b, times)
				stream := encapsulate(b, args[0], args[1:]...)
				for i, command := range [][]string{append([]string{"run", "-o", "-"}, args...), {"verify", stream, "--plan", args[0]}} {
					elapsed, peak := measure(b, "dvbh", command...)
					seconds[i][size], megabytes[i][size] = elapsed.Seconds(), peak
				}
			}
			b.ReportMetric(0, "ns/op")
			for i, command := range []string{"run", "verify"} {
				b.ReportMetric(seconds[i][1]/seconds[i][0], command+"-x-time")
				b.ReportMetric(megabytes[i][1]/megabytes[i][0], command+"-x-memory")
			}
		})
	}
}
