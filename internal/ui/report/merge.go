package report

import (
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/receive/recording"
)

// Merge describes the two paths of SMPTE 2022-7 from which a stream was put together.
type Merge struct {
	// Paths has an entry for each of the two.
	Paths []MergedPath `json:"paths"`

	// Skew is the longest time between the two copies of a datagram.
	Skew Seconds `json:"skew_seconds"`

	// Differing counts the datagrams whose two copies are not the same.
	Differing int64 `json:"differing_datagrams"`
}

// MergedPath says what has come on one of two paths.
type MergedPath struct {
	// Name is the file or address from which the path was read.
	Name string `json:"recording"`

	// Flow is the destination of its datagrams as an rtp:// URL. It may be empty if none has come.
	Flow string `json:"flow,omitempty"`

	// Datagrams counts the datagrams of the stream that have come on the path.
	Datagrams int64 `json:"datagrams"`

	// Lost counts the datagrams of the stream that have not.
	Lost int64 `json:"lost_datagrams"`

	// Foreign counts the datagrams that were left out, because they are not of the other path's RTP stream.
	Foreign int64 `json:"foreign_datagrams"`

	// Dead says that the path has delivered nothing, or nothing for over a second while the other has.
	Dead bool `json:"dead"`
}

func newMerge(merge *recording.Merge) *Merge {
	if merge == nil {
		return nil
	}

	m := &Merge{Skew: Seconds(merge.Skew), Differing: merge.Differing}

	for _, path := range merge.Paths {
		merged := MergedPath{
			Name:      path.Name,
			Datagrams: path.Datagrams,
			Lost:      path.Lost,
			Foreign:   path.Foreign,
			Dead:      path.IsDead(),
		}

		if path.Flow.IsValid() {
			merged.Flow = "rtp://" + path.Flow.String()
		}

		m.Paths = append(m.Paths, merged)
	}

	return m
}

// description is the part of a sentence that follows the first path's flow.
func (m *Merge) description() string {
	apart := ""
	if m.Skew > 0 {
		apart = fmt.Sprintf(" up to %v apart", m.Skew)
	}

	return fmt.Sprintf(", merged from two paths%s (path 1 lost %s, and path 2 lost %d)",
		apart, count(m.Paths[0].Lost, "datagram"), m.Paths[1].Lost)
}
