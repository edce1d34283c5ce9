package selfcheck

import (
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/receive/chain"
)

func TestOldGapsDoNotStandInForLong(t *testing.T) {
	unjudged := chain.Media.NotJudged("its key frames are not known")
	gaps := chain.Sequence.Broken("it breaks up")
	black := chain.Media.Broken("it has no key frame")

	for _, c := range []struct {
		old, want chain.Link
		age       time.Duration
	}{
		{old: gaps, age: 2 * time.Second, want: gaps},
		{old: gaps, age: 6 * time.Second, want: unjudged},
		{old: black, age: 6 * time.Second, want: black},
	} {
		present := map[string]chain.Link{"News": unjudged}
		inherit(present, map[string]chain.Link{"News": c.old}, c.age)

		if got := present["News"]; got != c.want {
			t.Errorf("%v after %q, it says %q", c.age, c.old.Text, got.Text)
		}
	}
}

func TestAnOldSilenceEndsWhenEveryMediumIsHeard(t *testing.T) {
	silence := chain.Datagrams.Broken("the sound has had no RTP")
	picture := chain.Media.NotJudged("its key frames are not known")

	if disproves(chain.Links{picture, chain.Datagrams.NotJudged("the sound is awaited")}, silence) {
		t.Error("it ends while the sound is awaited")
	}

	if !disproves(chain.Links{picture, chain.Media.Holds("the sound is on air")}, silence) {
		t.Error("it stands though both media are heard")
	}
}
