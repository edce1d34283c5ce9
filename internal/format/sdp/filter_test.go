package sdp

import (
	"fmt"
	"net/netip"
	"testing"
)

func TestSourceFilter(t *testing.T) {
	for _, c := range []struct {
		session, medium string
		want            string
		admitted        bool
	}{
		{want: "{[] []}", admitted: true},
		{session: "incl IN IP4 * 192.0.2.1 192.0.2.2", want: "{[192.0.2.1 192.0.2.2] []}", admitted: true},
		{session: "incl IN IP4 232.3.4.5 192.0.2.2", want: "{[192.0.2.2] []}"},
		{session: "incl IN IP4 232.3.4.6 192.0.2.2", want: "{[] []}", admitted: true},
		{session: "incl IN * * 2001:db8::1 sender.example 192.0.2.2", want: "{[192.0.2.2] []}"},
		{session: "incl IN IP4 * 192.0.2.1", medium: "excl IN IP4 * 192.0.2.1", want: "{[] [192.0.2.1]}"},
		{session: "incl IN IP4", want: "{[] []}", admitted: true},
	} {
		line := func(filter string) string {
			if filter == "" {
				return ""
			}

			return "a=source-filter: " + filter + "\n"
		}

		text := "v=0\nc=IN IP4 232.3.4.5/127\n" + line(c.session) + "m=audio 5004 RTP/AVP 0\n" + line(c.medium)

		session, err := Parse([]byte(text))
		if err != nil {
			t.Fatal(err)
		}

		filter := session.SourceFilter(session.Media[0])
		admitted := filter.Admits(netip.MustParseAddr("192.0.2.1"))

		if got := fmt.Sprint(filter); got != c.want || admitted != c.admitted {
			t.Errorf("%q and %q give %s and %v, want %s and %v", c.session, c.medium, got, admitted, c.want, c.admitted)
		}
	}
}
