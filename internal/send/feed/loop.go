package feed

import "time"

// Loop is the part that a file has in a multiplex which is played round and round. The file repeats until it has filled
// the length, and ends with a whole picture and a whole frame of sound.
type Loop struct {
	Length time.Duration

	// Early is how long before the end the last packet is due. The packets before it hurry in proportion.
	Early time.Duration
}

// due returns when a packet is due that has a time of the file's playing. That is always within the loop, though a
// medium that begins late also ends late. Outside a loop it is the time itself.
func (l Loop) due(at time.Duration) time.Duration {
	if l.Length == 0 {
		return at
	}

	at = min(at, l.Length-time.Millisecond)

	return at - time.Duration(float64(l.Early)*float64(at)/float64(l.Length))
}
