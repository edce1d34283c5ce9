package dsmcc

import (
	"cmp"
	"io"
	"sort"
)

// joined reads several pieces as one content. Its zero value is empty.
type joined struct {
	pieces []*io.SectionReader
	ends   []int64 // the offset after each piece
}

func (j *joined) add(piece *io.SectionReader) {
	j.ends = append(j.ends, j.size()+piece.Size())
	j.pieces = append(j.pieces, piece)
}

func (j *joined) size() int64 {
	if len(j.ends) == 0 {
		return 0
	}

	return j.ends[len(j.ends)-1]
}

// ReadAt implements io.ReaderAt.
func (j *joined) ReadAt(b []byte, offset int64) (n int, err error) {
	first := sort.Search(len(j.ends), func(i int) bool { return j.ends[i] > offset })

	for i := first; n < len(b); i++ {
		if i == len(j.pieces) {
			return n, io.EOF
		}

		piece := j.pieces[i]
		leftInPiece := j.ends[i] - offset - int64(n)
		wanted := int(min(int64(len(b)-n), leftInPiece))

		got, err := piece.ReadAt(b[n:n+wanted], piece.Size()-leftInPiece)
		n += got

		if got < wanted {
			return n, cmp.Or(err, io.ErrUnexpectedEOF)
		}
	}

	return n, nil
}

// reader returns a reader of the whole content.
func (j *joined) reader() *io.SectionReader { return io.NewSectionReader(j, 0, j.size()) }
