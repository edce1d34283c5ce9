package terminal

// Frame is a burst, or an MPE-FEC frame of a stream without time slicing.
type Frame struct {
	Kind     Kind
	Sections []Section // never empty
	// Unsure says that neither signalling nor sections have told yet whether the stream is sliced.
	Unsure bool
	// End is the number of the packet after the frame's last.
	End int64

	// StartLost says that the first section may be missing, and EndLost that the last may be.
	StartLost bool
	EndLost   bool
	// Cut says that the recording begins or ends inside the frame.
	Cut bool
	// Damaged says that some of the frame was lost.
	Damaged bool
	// Unrepaired says that datagrams stay lost.
	Unrepaired bool
	// Missing is the size of the datagrams that stay lost, as far as addresses tell.
	Missing int

	firstParity int  // the place of the first MPE-FEC section, counted from 1, or 0
	cutAtStart  bool // the recording begins inside the frame
	packed      bool // the sender packs sections back to back
	hasCorrupt  bool // a section with a wrong CRC is among the sections

	// leadingScraps came before the first section.
	leadingScraps []scrap
	// scrapsFromStart says that leadingScraps begin where the frame begins, and scrapsToEnd that
	// the last section's scraps end where the frame ends. Otherwise they may reach into another frame.
	scrapsFromStart bool
	scrapsToEnd     bool

	memory []byte // where the latest bytes of sections and scraps are kept
	held   int    // how much memory the frame counts for
}

// Start returns the number of the frame's first packet.
func (f *Frame) Start() int64 { return f.Sections[0].Packet }

// Intact reports whether every section of the frame is there.
func (f *Frame) Intact() bool { return !f.Damaged && !f.Cut && !f.StartLost && !f.EndLost }

// Sizes returns how many bytes of payload the datagram sections and the MPE-FEC sections have.
func (f *Frame) Sizes() (data, parity int) {
	for i := range f.Sections {
		if s := &f.Sections[i]; s.Parity {
			parity += s.Size
		} else {
			data += s.Size
		}
	}

	return data, parity
}

// FirstParity returns the frame's first MPE-FEC section, or nil.
func (f *Frame) FirstParity() *Section {
	if f.firstParity == 0 {
		return nil
	}

	return &f.Sections[f.firstParity-1]
}

func (f *Frame) last() *Section { return &f.Sections[len(f.Sections)-1] }

// Limits of the memory in one open frame and in all. A frame is closed early if either is passed.
const (
	maxFrameBytes = 2 << 20
	maxHeldBytes  = 16 << 20
)

const (
	// itemCost is what a section or scrap takes besides its bytes.
	itemCost = 128
	// spareFrames is how many closed frames are kept for reuse.
	spareFrames = 4
)

// frameStore reuses frames, and counts the memory of the open ones.
type frameStore struct {
	spare []*Frame
	held  int
}

// get returns an empty frame.
func (s *frameStore) get() *Frame {
	last := len(s.spare) - 1
	if last < 0 {
		return new(Frame)
	}

	f := s.spare[last]
	s.spare = s.spare[:last]

	return f
}

// keep returns a copy of b that lasts until f is put back.
func (s *frameStore) keep(f *Frame, b []byte) []byte {
	cost := len(b) + itemCost
	f.held += cost
	s.held += cost

	// The earlier copies stay in the old memory, so a larger one begins empty.
	if cap(f.memory)-len(f.memory) < len(b) {
		f.memory = make([]byte, 0, max(2*cap(f.memory), len(b)))
	}
	f.memory = append(f.memory, b...)

	return f.memory[len(f.memory)-len(b):]
}

// full reports whether f must be closed before it takes more memory.
func (s *frameStore) full(f *Frame) bool {
	return f.held > maxFrameBytes || s.held > maxHeldBytes
}

// put takes a closed frame back.
func (s *frameStore) put(f *Frame) {
	s.held -= f.held

	if len(s.spare) < spareFrames {
		clear(f.Sections)
		*f = Frame{Sections: f.Sections[:0], memory: f.memory[:0]}
		s.spare = append(s.spare, f)
	}
}
