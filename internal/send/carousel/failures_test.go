package carousel

import (
	"io"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/flute"
)

func TestAFileThatIsTooLargeIsATroubleWhileItIsThere(t *testing.T) {
	p := directoryPlan(t, t.TempDir(), "", "")
	s := openStation(t, p, p.Carousels[0])
	list := &s.sender.supply.(*directory).list

	small := flute.NewFile("small", "text/plain", []byte("text"))
	huge := flute.NewFile("too%20large", "text/plain", nil)
	huge.Content = io.NewSectionReader(strings.NewReader(""), 0, 1<<50)

	for range 2 {
		list.put([]*flute.File{small, huge})
		s.listen().want(t, tree{"small": "text"})
		s.wantTroubles("too large: it is not on air")
	}

	list.put([]*flute.File{small})
	s.listen()
	s.wantTroubles()
}
