package dvbh

import (
	"io"

	"github.com/rs/zerolog"
)

// newLog returns a log that writes JSON lines as the commands do, or one that writes nothing if w is nil.
func newLog(w io.Writer) zerolog.Logger {
	if w == nil {
		return zerolog.Nop()
	}

	return zerolog.New(zerolog.SyncWriter(w)).Level(zerolog.InfoLevel).With().Timestamp().Logger()
}
