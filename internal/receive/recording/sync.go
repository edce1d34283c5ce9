package recording

import (
	"bytes"

	"github.com/dvbh-playout/dvbh/ts"
)

// A packet may come behind a 4-byte time stamp, or before 16 bytes of outer parity.
var packetSizes = [...]int{ts.PacketSize, 192, 204}

const (
	longestPacket = 204
	// syncPackets in a row acquire sync (TR 101 290, 5.2.1).
	syncPackets = 5
	// scoredPackets decide between places that all have sync bytes.
	scoredPackets = 16
	rivalPackets  = 3
	syncWindow    = (scoredPackets + rivalPackets) * longestPacket
)

// acquire skips to the next run of packets, but not beyond limit in the stream.
func (r *Reader) acquire(limit int64) bool {
	for r.offset < limit {
		ended := !r.need(2 * syncWindow)
		searched := len(r.unread) - syncWindow
		if ended {
			searched = len(r.unread)
		}
		for at := 0; at < searched; at++ {
			next := bytes.IndexByte(r.unread[at:searched], ts.SyncByte)
			if next < 0 {
				break
			}
			at += next
			if offset, size := r.bestStart(at); size > 0 {
				// One bad sync byte among the first packets does not make them garbage.
				for r.PacketSize == 0 && offset >= size && (r.unread[offset-size] == ts.SyncByte || offset >= 2*size && r.unread[offset-2*size] == ts.SyncByte) {
					offset -= size
				}
				r.PacketSize = size
				r.skip(offset)
				return true
			}
		}
		if r.skip(searched); ended {
			break
		}
		if len(r.marks) > bufferSize/ts.PacketSize {
			r.takeMarks() // garbage must not pile them up
		}
	}
	return false
}

// bestStart returns size 0 unless packets start at an offset of unread. Other
// bytes can repeat like a sync byte, such as a PID's or a time stamp's, so it
// returns the likeliest start within the next few packets.
func (r *Reader) bestStart(offset int) (best, bestSize int) {
	highest := 0
	for at := offset; at < min(offset+rivalPackets*longestPacket, len(r.unread)) && (at == offset || highest > 0); at++ {
		for _, size := range packetSizes {
			if score := r.score(at, size); score > highest && (size != bestSize || (at-best)%size != 0) {
				best, bestSize, highest = at, size, score
			}
		}
	}
	return best, bestSize
}

// score counts sync bytes and counters that advance. It is 0 if the run is too short.
func (r *Reader) score(offset, size int) (score int) {
	var seen [scoredPackets]*ts.Packet
	b, n := r.unread[offset:], 0
	for ; n < len(seen) && len(b) >= ts.PacketSize; n++ {
		p := (*ts.Packet)(b)
		if p[0] != ts.SyncByte || !p.HasPayload() && !p.HasAdaptation() {
			break
		}
		for _, earlier := range seen[:n] {
			if earlier.PID() == p.PID() && (p.PID() == ts.NullPID || (earlier.Counter()+1)%16 == p.Counter()) {
				score++
				break
			}
		}
		seen[n], b = p, b[min(size, len(b)):]
	}
	// Fewer packets must reach the end, and the last of them fit it unless the recording is that short.
	reachesEnd := len(b) < ts.PacketSize && (n > 1 || n == 1 && len(b) == 0 && (r.PacketSize == size || r.offset+int64(offset) == 0))
	if n < syncPackets && !reachesEnd {
		return 0
	}
	return score + n
}
