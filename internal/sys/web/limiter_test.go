package web

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"
)

func TestEachClientHasItsOwnRate(t *testing.T) {
	l, now := NewLimiter(1, Document("text/plain", nil)), time.Unix(0, 0)
	l.Now = func() time.Time { return now }
	var got []int
	for i, from := range []string{"192.0.2.1:1", "192.0.2.1:2", "192.0.2.1:3", "[2001:db8::1]:1", "[2001:db8::2]:1", "[2001:db8::3]:1", "192.0.2.1:4"} {
		r, w := httptest.NewRequest(http.MethodGet, "/", nil), httptest.NewRecorder()
		if r.RemoteAddr = from; i == 6 {
			now = now.Add(time.Second)
		}
		l.ServeHTTP(w, r)
		got = append(got, w.Code)
	}
	if fmt.Sprint(got) != "[200 200 429 200 200 429 200]" || l.Refused.Load() != 2 {
		t.Error(got)
	}
}
