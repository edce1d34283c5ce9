package simulate

import (
	"fmt"
	"math"
	"math/bits"
	"math/rand/v2"
	"runtime"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/dvbh-playout/dvbh/internal/receive/loss"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/timeslice"
)

const (
	// MaxTerminals is how many one simulation has at most, and maxTimes how many terminals times files.
	MaxTerminals = 1_000_000
	maxTimes     = 1 << 26
	// Terminals switch on during the first of so many parts of the run.
	joinParts = 4
	// They are shared out in so many groups on any processor, so that sums come out the same.
	groups = 16
	never  = time.Duration(math.MaxInt64)
)

// Options describe the terminals and their channel.
type Options struct {
	Channel   loss.Model
	Terminals int
	// Seed is the first terminal's. Each of the others has the next.
	Seed uint64
	// WholeSections says that terminals use nothing of a section with a wrong CRC.
	WholeSections bool
}

// Result is what all terminals have had of one stream.
type Result struct {
	Stream *plan.Stream
	// Frames without traffic are not counted.
	Frames, Damaged, Unrepaired int64
	Datagrams, Lost             int64
	// PowerSaving is the share of the time for which receivers were off.
	PowerSaving float64
	// Video says that TuneIn runs to the first picture.
	Video  bool
	TuneIn Times
	Files  []File
}

// File is how long terminals have waited for a file, from switching on or from its first sending.
type File struct {
	Location string
	Size     int64
	Times
}

// Times has one for each terminal, in order. Those that waited in vain come last.
type Times []time.Duration

// Reached returns the times of those that did not wait in vain.
func (t Times) Reached() Times {
	n, _ := slices.BinarySearch(t, never)
	return t[:n]
}

// By returns the time by which a share of the terminals is done, or 0 if so many never are.
func (t Times) By(share float64) time.Duration {
	if n := max(int(math.Ceil(share*float64(len(t))-1e-9)), 1); n <= len(t.Reached()) {
		return t[n-1]
	}
	return 0
}

// Mean returns that of the times reached.
func (t Times) Mean() time.Duration {
	var sum float64
	for _, d := range t.Reached() {
		sum += float64(d)
	}
	return time.Duration(sum / float64(max(len(t.Reached()), 1)))
}

// tally counts for one group of terminals. All groups share the times, in which each terminal has its own place.
type tally struct {
	frames, damaged, unrepaired, datagrams, lost int64
	asleep, listened                             float64
	tuneIn                                       Times
	files                                        []Times
	fileIndex                                    map[fileKey]int
}

func (t *tally) count(f *frame, there []bool, damaged, unrepaired bool) {
	if f.datagrams == 0 {
		return
	}
	if t.frames, t.datagrams = t.frames+1, t.datagrams+int64(f.datagrams); damaged {
		t.damaged++
	}
	if !unrepaired {
		return
	}
	t.unrepaired++
	for i, whole := 0, true; i < len(f.sections); i++ {
		// Only in plain MPE does a datagram take several sections, and then the whole frame.
		if whole = there[i] && (whole || f.parity > 0 || f.datagrams > 1); f.sections[i].counts && !whole {
			t.lost++
		}
	}
}

// Play lets the terminals receive the broadcast, and returns a result for each stream.
func (b *Broadcast) Play(o Options) ([]Result, error) {
	blank, times := make([]tally, len(b.streams)), 0
	for i, s := range b.streams {
		s.files = nil
		blank[i].fileIndex = s.listFiles()
		if times += (1 + len(s.files)) * o.Terminals; times > maxTimes {
			return nil, fmt.Errorf("terminals times streams and files may be at most %d; lower --terminals", maxTimes)
		}
		blank[i].tuneIn = make(Times, o.Terminals)
		for range s.files {
			blank[i].files = append(blank[i].files, make(Times, o.Terminals))
		}
	}
	var workers errgroup.Group
	workers.SetLimit(runtime.GOMAXPROCS(0))
	var tallies [groups][]tally
	for g := range tallies {
		tallies[g] = slices.Clone(blank)
		workers.Go(func() error { return b.playGroup(o, g, tallies[g]) })
	}
	if err := workers.Wait(); err != nil {
		return nil, err
	}
	var results []Result
	for i, s := range b.streams {
		r := Result{Stream: s.Stream, Video: len(s.lags) > 0, TuneIn: blank[i].tuneIn}
		var asleep, listened float64
		for _, group := range tallies {
			t := &group[i]
			r.Frames, r.Damaged, r.Unrepaired = r.Frames+t.frames, r.Damaged+t.damaged, r.Unrepaired+t.unrepaired
			r.Datagrams, r.Lost, asleep, listened = r.Datagrams+t.datagrams, r.Lost+t.lost, asleep+t.asleep, listened+t.listened
		}
		if slices.Sort(r.TuneIn); listened > 0 {
			r.PowerSaving = asleep / listened
		}
		for n, f := range s.files {
			slices.Sort(blank[i].files[n])
			r.Files = append(r.Files, File{f.location, f.size, blank[i].files[n]})
		}
		results = append(results, r)
	}
	return results, nil
}

func (b *Broadcast) playGroup(o Options, group int, tallies []tally) error {
	h := &handset{Options: o, lost: make(loss.Set, len(b.used))}
	for terminal := group; terminal < o.Terminals; terminal += groups {
		seed := o.Seed + uint64(terminal)
		loses, err := o.Channel.Losses(seed)
		if err != nil {
			return err
		}
		clear(h.lost)
		for i, word := range b.used {
			for ; word != 0; word &= word - 1 {
				if bit := bits.TrailingZeros64(word); loses(int64(64*i + bit)) {
					h.lost[i] |= 1 << bit
				}
			}
		}
		h.on = timeslice.SyncTime + b.clock.Duration(rand.New(rand.NewPCG(seed, 2)).Int64N(b.Packets/joinParts+1))
		for i, s := range b.streams {
			h.listen(s, &tallies[i], terminal)
		}
	}
	return nil
}
