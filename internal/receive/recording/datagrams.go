package recording

import "github.com/dvbh-playout/dvbh/internal/format/capture"

// Frames yields captured or live frames.
type Frames interface {
	Next() (capture.Frame, error)
}

// datagramSource joins the payloads of one UDP flow. Senders such as ffmpeg do
// not align packets with datagrams, so it leaves finding them to the Reader.
type datagramSource struct {
	frames     Frames
	framesRead int64
	framesErr  error

	info      *Info
	arrivals  *arrivals
	flow      flowFilter
	reorderer reorderer
}

func newDatagramSource(frames Frames, r *Reader) *datagramSource {
	s := &datagramSource{frames: frames, info: &r.Info, arrivals: &r.arrivals}
	s.flow = flowFilter{info: s.info, addFEC: s.addFEC}

	return s
}

func (s *datagramSource) addFEC(payload []byte) bool { return s.reorderer.addFEC(payload, s.info) }

func (s *datagramSource) read(b []byte) (int, Delivery, error) {
	for {
		ended := s.framesErr != nil

		if payload, delivery := s.reorderer.pop(ended); payload != nil {
			if delivery.Repaired {
				s.info.Repaired++
			}

			return copy(b, payload), delivery, nil
		}

		if ended {
			return 0, Delivery{}, s.framesErr
		}

		frame, err := s.frames.Next()
		if err != nil {
			s.framesErr = err // What the reorderer holds still comes out.

			continue
		}

		s.framesRead++
		s.arrivals.cover(frame.Time)

		payload := s.flow.payloadOf(frame)
		if len(payload) == 0 {
			continue
		}

		delivery := Delivery{Frame: s.framesRead, At: frame.Time.Sub(s.info.Start)}
		if !s.info.RTP {
			return copy(b, payload), delivery, nil
		}

		if s.flow.parseRTP(payload) {
			s.reorderer.push(&s.flow.rtp, payload, delivery)
		}
	}
}

func (s *datagramSource) looksLike([]byte) string { return s.flow.looksLike(s.framesRead) }
