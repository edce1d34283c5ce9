package flute

import (
	"fmt"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/step"
	"github.com/dvbh-playout/dvbh/internal/testkit/twohosts"
)

// BenchmarkTheLargestCarouselInAPair gives the time of a round on both hosts and of the exchange between them.
func BenchmarkTheLargestCarouselInAPair(b *testing.B) {
	files := make([]*File, 50_000)
	for i := range files {
		files[i] = NewFile(fmt.Sprint("file", i), "text/plain", []byte{1})
	}

	hosts := []*twohosts.Host{twohosts.NewHost(step.Alone), twohosts.NewHost(step.Second)}
	now := time.Unix(1e9, 0)

	var carousels []*Carousel
	var size int

	start := func() {
		carousels = nil

		for _, h := range hosts {
			c := NewCarousel(Session{Validity: 10 * time.Minute}, testAllowance)
			c.KeepInStep(h.Link)
			c.SetFiles(files)
			carousels = append(carousels, c)
		}
	}

	round := func() {
		now = now.Add(testAllowance.Length)

		for i, h := range hosts {
			size = twohosts.Exchange(b, hosts[0].Board, hosts[1].Board)
			h.Do(func() { carousels[i].Round(now) })
		}
	}

	run := func(name string, prepare func()) {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				prepare()
				round()
			}

			b.ReportMetric(float64(size), "bytes/answer")
		})
	}

	start()
	run("start", start)
	run("unchanged", func() {})
	run("changed", func() {
		files[0] = NewFile("file0", "text/plain", fmt.Append(nil, now))

		for _, c := range carousels {
			c.SetFiles(files)
		}
	})
}
