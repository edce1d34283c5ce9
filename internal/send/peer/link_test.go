package peer

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/dvbh-playout/dvbh/internal/send/feed"
	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
)

const testToken = "open-sesame"

func emptyMessage() Message { return Message{Air: new(Air)} }

// serve returns a new link that asks a server with a handler.
func serve(t *testing.T, handler http.HandlerFunc) *Link {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)

	link := NewLink()
	link.Name(server.URL)
	t.Cleanup(link.Close)

	return link
}

func exchange(t *testing.T, link *Link, times int) {
	t.Helper()

	for range times {
		if _, err := link.Exchange(t.Context(), testToken, emptyMessage()); err != nil {
			t.Fatal(err)
		}
	}
}

func TestAnExchangeTellsBothHostsTheirRolesAndTheOffsetOfTheirClocks(t *testing.T) {
	main := NewLink()
	main.born = main.born.Add(-time.Hour)

	standby := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != Route || r.Header.Get("Authorization") != "Bearer "+testToken {
			t.Errorf("the request is for %s with %v", r.URL, r.Header)
		}

		main.Answer(w, r, emptyMessage)
	})
	exchange(t, standby, 3)

	following := standby.View()
	leading := main.View()

	if following.Role != Follower || leading.Role != Leader {
		t.Fatalf("the roles are %s and %s", following.Role, leading.Role)
	}

	lead := standby.born.Sub(main.born)
	if (following.ClockLead-lead).Abs() > following.Doubt || (leading.ClockLead+lead).Abs() > exchangeTimeout {
		t.Errorf("a lead of %v is measured as %v ± %v, and by the main as %v",
			lead, following.ClockLead, following.Doubt, leading.ClockLead)
	}

	standby.born = standby.born.Add(-Silence)

	if view := standby.View(); view.Role != Alone || view.Down == nil {
		t.Errorf("after a silence the standby is %s, and its peer is down for %v", view.Role, view.Down)
	}
}

func TestAHostThatNamesItselfIsAloneAndContent(t *testing.T) {
	var link *Link

	link = serve(t, func(w http.ResponseWriter, r *http.Request) { link.Answer(w, r, emptyMessage) })
	exchange(t, link, 3)
	link.born = link.born.Add(-Silence)

	if view := link.View(); view != (View{Role: Alone}) {
		t.Errorf("the view is %+v", view)
	}
}

func TestABadPeerGivesAnErrorThatSaysWhy(t *testing.T) {
	answerWith := func(code int, body string) http.HandlerFunc {
		return func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(code)
			io.WriteString(w, body)
		}
	}

	const header = `"format": 1, "instance": 7, "role": "alone"`

	cases := map[string]http.HandlerFunc{
		"another status.token":        answerWith(401, ""),
		"not the status server":       answerWith(404, ""),
		"not on air yet":              answerWith(503, ""),
		"not one of dvbh's":           answerWith(200, "<html>"),
		"over 8388608 bytes":          answerWith(200, strings.Repeat(" ", maxMessageSize+1)),
		"it has format 2":             answerWith(200, `{"format": 2}`),
		"what it has on air":          answerWith(200, "{"+header+"}"),
		"not tell the time":           answerWith(200, "{"+header+`, "air": {}}`),
		"its epoch of":                answerWith(200, "{"+header+`, "epoch": 9000000000000000000}`),
		"slot of the PID 0x0101":      answerWith(200, "{"+header+`, "air": {"slots": [{"pid": 257, "cycle": 0}]}}`),
		`versions of the table "pat"`: answerWith(200, "{"+header+`, "air": {"tables": {"pat": [{"n": 32}]}}}`),
		"has a control character":     answerWith(200, "{"+header+`, "air": {"parts": [{"name": "a\nb"}]}}`),
		"has a medium out of range":   answerWith(200, "{"+header+`, "feeds": {"257": {"media": [{"medium": 16}]}}}`),
	}

	for want, handler := range cases {
		link := serve(t, handler)

		_, err := link.Exchange(t.Context(), testToken, emptyMessage())
		if err == nil || !strings.Contains(err.Error(), want) || link.View().Role != Alone {
			t.Errorf("the error is %v, want %q", err, want)
		}
	}
}

func TestAPeerThatNeverEndsItsAnswerIsGivenUp(t *testing.T) {
	t.Parallel()

	link := serve(t, func(w http.ResponseWriter, r *http.Request) {
		io.Copy(io.Discard, r.Body)
		io.WriteString(w, "{")
		http.NewResponseController(w).Flush()

		<-r.Context().Done()
	})

	_, err := link.Exchange(context.Background(), testToken, emptyMessage())
	if err == nil || err.Error() != "it has not answered within 2s" {
		t.Errorf("the error is %v", err)
	}
}

func TestTheTokenFollowsNoRedirectAndTakesNoProxy(t *testing.T) {
	var strays atomic.Int64

	elsewhere := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { strays.Add(1) }))
	defer elsewhere.Close()

	link := serve(t, http.RedirectHandler(elsewhere.URL, http.StatusTemporaryRedirect).ServeHTTP)

	_, err := link.Exchange(t.Context(), testToken, emptyMessage())
	if err == nil || !strings.Contains(err.Error(), "redirects") || strays.Load() > 0 {
		t.Errorf("the error is %v, and %d requests have gone elsewhere", err, strays.Load())
	}

	// Go never uses a proxy for loopback, so only the setting can show this.
	if link.client.Transport.(*http.Transport).Proxy != nil {
		t.Error("the client would use a proxy")
	}
}

func TestAJumpOfAClockIsFollowedAtOnce(t *testing.T) {
	var filter clockFilter

	for now, lead := range []time.Duration{time.Hour, time.Hour, time.Hour, time.Minute} {
		sent := time.Duration(now) * time.Second
		there := sent + time.Millisecond + lead
		filter.add(roundTrip{sent: sent, received: there, answered: there, returned: sent + 2*time.Millisecond})

		if (filter.lead-lead).Abs() > time.Microsecond || filter.doubt > 1001*time.Microsecond {
			t.Errorf("a lead of %v is taken for %v ± %v", lead, filter.lead, filter.doubt)
		}
	}
}

// A message that passes its check must be safe to act on, so the target does all that a host does with one.
func FuzzMessage(f *testing.F) {
	p := fixture.Plan(f, mainPlan)
	own := AirOf(p, anyDate)

	position := feed.Position{
		Media: []feed.MediumPosition{{SSRC: 1, Marks: []feed.Mark{{At: time.Second}}}},
		Main:  feed.FilePosition{Size: 1, Passes: []time.Duration{0}},
	}

	seed, _ := NewLink().sign(Message{Air: own, Feeds: Feeds{0x101: position}})

	text, err := seed.encode()
	if err != nil {
		f.Fatal(err)
	}

	if _, _, err := readMessage(bytes.NewReader(text)); err != nil {
		f.Fatal(err)
	}

	f.Add(text)

	f.Fuzz(func(t *testing.T, text []byte) {
		m, _, err := readMessage(bytes.NewReader(text))
		if err != nil || m.Air == nil {
			return
		}

		view := View{Role: Follower, Other: m, ClockLead: m.ClockLead}
		lead := view.Lead(0)

		own.Difference(m.Air)
		own.BurstOffset(m.Air, lead)
		seed.Feeds.InStepWith(m.Feeds)

		derived, _, err := view.Derive(Derivation{From: p, Make: p.Succeeding}, own.OriginWithout(Lag(0, m.Air, lead)))
		if err != nil {
			t.Fatalf("the message keeps a good plan from being reloaded: %v", err)
		}

		air := AirOf(derived, anyDate)
		air.Origin = 0

		if err := air.check(); err != nil {
			t.Fatalf("the message has spoilt this host's own: %v", err)
		}
	})
}
