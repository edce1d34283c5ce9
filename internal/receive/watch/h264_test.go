package watch

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

const bareVideoSDP = "m=video 5000 RTP/AVP 96\na=rtpmap:96 H264/90000\n"

func TestPacketsOfRFC6184BecomeOnePicture(t *testing.T) {
	s := videoSender()
	s.send(0, 0,
		[]byte{0x09, 0x10}, // a delimiter of the sender's own
		[]byte{0x78, 0, 5, 0x67, 66, 0, 13, 0x80, 0, 2, 0x68, 0xCE}, // STAP-A with an SPS and a PPS
		[]byte{0x06, 5, 1, 0xAA, 0x80},                              // SEI
		[]byte{0x7C, 0x85, 0x88, 1},                                 // FU-A of an IDR slice
		[]byte{0x7C, 0x05, 2},
		[]byte{0x7C, 0x45, 3},
	)
	s.send(0, 3000, idr(4))

	var log unitLog
	play(t, &log, bareVideoSDP, s.sent)

	const head = "09f0 6742000d80 68ce"

	wantEqual(t, "first picture", fmt.Sprintf("%x", log.all[0].parts), "["+head+" 060501aa80 6588010203]")
	wantEqual(t, "second picture", fmt.Sprintf("%x", log.all[1].parts), "["+head+" 658804]")
}

// fragmented returns a slice in three fragmentation units.
func fragmented(nal []byte) [][]byte {
	indicator := nal[0]&^nalTypeMask | packetFUA

	return [][]byte{
		{indicator, fragmentStart | nal[0]&nalTypeMask, nal[1]},
		{indicator, nal[0] & nalTypeMask, 0xEE},
		{indicator, fragmentEnd | nal[0]&nalTypeMask, nal[2]},
	}
}

// lettered sends a picture for each letter, which is an IDR picture for a capital. Each has four packets: a first
// slice in three fragments, and a second slice.
func lettered(letters string) *sender {
	s := videoSender()

	for i, letter := range []byte(letters) {
		first := slice(letter)
		if letter < 'a' {
			first = idr(letter)
		}

		second := []byte{first[0], 0x40, letter}
		s.send(time.Duration(i)*40*time.Millisecond, uint32(3600*i), append(fragmented(first), second)...)
	}

	return s
}

func TestOnlyWhatADecoderCanShowIsPassedOn(t *testing.T) {
	without := func(from, to int) func([]Datagram) []Datagram {
		return func(all []Datagram) []Datagram { return slices.Delete(all, from, to) }
	}

	tests := map[string]struct {
		change func([]Datagram) []Datagram
		want   string
		counts Counts
	}{
		"nothing lost":                {change: without(0, 0), want: "AbcDef"},
		"joined at a later picture":   {change: without(0, 4), want: "Def", counts: Counts{Skipped: 2}},
		"joined inside a fragment":    {change: without(0, 1), want: "Def", counts: Counts{Skipped: 3}},
		"joined at the second slice":  {change: without(0, 3), want: "Def", counts: Counts{Skipped: 3}},
		"cut before the last slice":   {change: without(23, 24), want: "AbcDe", counts: Counts{Skipped: 1}},
		"a middle fragment lost":      {change: without(5, 6), want: "ADef", counts: Counts{Lost: 1, Discarded: 2}},
		"a last slice lost":           {change: without(7, 8), want: "ADef", counts: Counts{Lost: 1, Discarded: 2}},
		"a whole picture lost":        {change: without(4, 8), want: "ADef", counts: Counts{Lost: 4, Discarded: 1}},
		"lost right up to a key":      {change: without(7, 12), want: "ADef", counts: Counts{Lost: 5, Discarded: 1}},
		"a key's first slice is lost": {change: without(12, 15), want: "Abc", counts: Counts{Lost: 3, Discarded: 3}},
		"two packets change places": {
			change: func(all []Datagram) []Datagram {
				all[7].Payload, all[8].Payload = all[8].Payload, all[7].Payload

				return all
			},
			want: "AbcDef",
		},
		"a packet comes twice": {
			change: func(all []Datagram) []Datagram { return slices.Insert(all, 6, all[5]) },
			want:   "AbcDef",
			counts: Counts{Ignored: 1},
		},
	}

	for name, test := range tests {
		t.Run(name, func(t *testing.T) {
			datagrams := test.change(lettered("AbcDef").sent)

			var log unitLog
			player := play(t, &log, videoSDP, datagrams)

			test.counts.Packets = int64(len(datagrams)) - test.counts.Ignored
			test.counts.Frames = int64(len(test.want))

			wantEqual(t, "pictures", tagsOf(log.all), test.want)
			wantEqual(t, "counts", player.Tracks[0].Counts, test.counts)
		})
	}
}

// Whatever is lost, a picture comes out exactly if it and all since its key frame have arrived whole.
func TestPicturesAfterAnyLoss(t *testing.T) {
	const letters = "AbcdEfGhijkLmn"

	sample.Property(t, func(r *rapid.T) {
		lost := rapid.SliceOfN(rapid.IntRange(0, 4*len(letters)-1), 0, 8).Draw(r, "lost")

		var arrived []Datagram
		for i, d := range lettered(letters).sent {
			if !slices.Contains(lost, i) {
				arrived = append(arrived, d)
			}
		}

		want := ""
		decodable := false

		for i, letter := range letters {
			isWhole := !slices.ContainsFunc(lost, func(packet int) bool { return packet/4 == i })
			decodable = isWhole && (decodable || letter < 'a')

			if decodable {
				want += string(letter)
			}
		}

		var log unitLog
		play(t, &log, videoSDP, arrived)

		if got := tagsOf(log.all); got != want {
			r.Fatalf("got the pictures %q, want %q", got, want)
		}
	})
}

func TestASenderWithoutMarkersLosesNoPicture(t *testing.T) {
	datagrams := lettered("Abc").sent
	for _, d := range datagrams {
		d.Payload[1] &^= 0x80
	}

	var log unitLog
	play(t, &log, videoSDP, datagrams)

	wantEqual(t, "pictures", tagsOf(log.all), "Abc")
}

func TestARecoveryPointOpensWithoutItsLeadingPictures(t *testing.T) {
	// The recovery point is the second message of its SEI unit.
	recovery := []byte{0x06, 1, 1, 0x00, 6, 1, 0xC4, 0x80}

	s := videoSender()
	s.send(0, 0, slice('a'))
	s.send(0, 9000, recovery, slice('R'))
	s.send(0, 3000, slice('b'))
	s.send(0, 6000, slice('c'))
	s.send(0, 12000, slice('d'))

	var log unitLog
	player := play(t, &log, videoSDP, s.sent)

	wantEqual(t, "pictures", tagsOf(log.all), "Rd")
	wantEqual(t, "skipped", player.Tracks[0].Skipped, 3)
}

func TestAnUpdateReplacesTheParameterSets(t *testing.T) {
	datagrams := lettered("AbCd").sent

	var log unitLog
	player := newPlayer(&log)
	player.describe(sessionOf(t, videoSDP))
	deliver(player, datagrams[:6])
	player.describe(sessionOf(t, strings.Replace(videoSDP, "aMuMsg==", "aM4PyA==", 1)))
	deliver(player, datagrams[6:])
	player.finish()

	wantEqual(t, "pictures", tagsOf(log.all), "AbCd")
	wantEqual(t, "the first PPS", fmt.Sprintf("%x", log.all[0].parts[2]), "68cb8cb2")
	wantEqual(t, "the second PPS", fmt.Sprintf("%x", log.all[2].parts[2]), "68ce0fc8")
}

func TestAPictureThatNeverEndsIsNotKept(t *testing.T) {
	player := newPlayer(new(unitLog))
	player.describe(sessionOf(t, videoSDP))

	s := videoSender()
	s.send(0, 0, append(slices.Repeat([][]byte{append(idr(0), bytes.Repeat([]byte{1}, 60_000)...)}, 300), nil)...)
	deliver(player, s.sent[:300])

	open := player.Tracks[0].sequencer.next.(*h264Depacketizer).picture
	if open.size() > maxPictureSize+60_000 {
		t.Errorf("the open picture has %d bytes", open.size())
	}
}
