package terminal

// Frame is a burst, or an MPE-FEC frame of a stream without time slicing.
type Frame struct {
	Kind     Kind
	Sections []Section // never empty
	// Unsure says that neither signalling nor sections have told yet whether it is sliced.
	Unsure bool
	// End is the number of the packet after its last.
	End int64
	// StartLost and EndLost say that its first or last section may be missing.
	StartLost, EndLost bool
	// Cut says that the recording begins or ends inside it.
	Cut bool
	// Damaged says that some of it was lost. Unrepaired says that datagrams stay
	// lost, and Missing is their size as far as addresses tell.
	Damaged, Unrepaired bool
	Missing             int

	firstParity int     // counted from 1
	lead        []scrap // before the first section
	// leadIsOurs says that the lead begins with the frame, and tailIsOurs that the last scraps end with it.
	leadIsOurs, tailIsOurs bool
	cutAtStart             bool
	packed                 bool // its sender packs sections back to back
	suspect                bool // a section with a wrong CRC is among its sections
	memory                 []byte
	held                   int
}

// Start returns the number of its first packet.
func (f *Frame) Start() int64 { return f.Sections[0].Packet }

// Intact reports whether every section of it is there.
func (f *Frame) Intact() bool { return !f.Damaged && !f.Cut && !f.StartLost && !f.EndLost }

// Sizes returns the payload of its datagram sections and of its MPE-FEC sections.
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

// FirstParity returns its first MPE-FEC section, or nil.
func (f *Frame) FirstParity() *Section {
	if f.firstParity == 0 {
		return nil
	}
	return &f.Sections[f.firstParity-1]
}

func (f *Frame) last() *Section { return &f.Sections[len(f.Sections)-1] }

// Limits of the memory in open frames. A frame is closed early if it passes either.
const (
	maxFrameBytes = 2 << 20
	maxHeldBytes  = 16 << 20
	// itemCost is what a section or scrap takes besides its bytes.
	itemCost    = 128
	spareFrames = 4
)

// frameStore reuses frames, and counts their memory.
type frameStore struct {
	spare []*Frame
	held  int
}

func (s *frameStore) get() *Frame {
	last := len(s.spare) - 1
	if last < 0 {
		return new(Frame)
	}
	f := s.spare[last]
	s.spare = s.spare[:last]
	return f
}

// keep returns a copy of b that lasts as long as f.
func (s *frameStore) keep(f *Frame, b []byte) []byte {
	f.held, s.held = f.held+len(b)+itemCost, s.held+len(b)+itemCost
	if cap(f.memory)-len(f.memory) < len(b) {
		f.memory = make([]byte, 0, max(2*cap(f.memory), len(b))) // what is kept stays where it is
	}
	f.memory = append(f.memory, b...)
	return f.memory[len(f.memory)-len(b):]
}

func (s *frameStore) full(f *Frame) bool { return f.held > maxFrameBytes || s.held > maxHeldBytes }

func (s *frameStore) put(f *Frame) {
	if s.held -= f.held; len(s.spare) < spareFrames {
		clear(f.Sections)
		*f = Frame{Sections: f.Sections[:0], memory: f.memory[:0]}
		s.spare = append(s.spare, f)
	}
}
