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
