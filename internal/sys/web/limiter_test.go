package web

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"
)

func TestEachClientHasItsOwnRate(t *testing.T) {
	now := time.Unix(0, 0)
	limiter := NewLimiter(1, Document("text/plain", nil))
	limiter.Now = func() time.Time { return now }

	requests := []struct {
		from  string
		after time.Duration
		want  int
	}{
		{from: "192.0.2.1:1", want: http.StatusOK},
		{from: "192.0.2.1:2", want: http.StatusOK},
		{from: "192.0.2.1:3", want: http.StatusTooManyRequests},
		{from: "[2001:db8::1]:1", want: http.StatusOK},
		{from: "[2001:db8::2]:1", want: http.StatusOK},
		{from: "[2001:db8::3]:1", want: http.StatusTooManyRequests},
		{from: "192.0.2.1:4", after: time.Second, want: http.StatusOK},
	}

	for _, r := range requests {
		now = now.Add(r.after)
		request := httptest.NewRequest(http.MethodGet, "/", nil)
		request.RemoteAddr = r.from

		response := httptest.NewRecorder()
		limiter.ServeHTTP(response, request)

		if response.Code != r.want {
			t.Errorf("%s gets status %d, want %d", r.from, response.Code, r.want)
		}
	}

	if got := limiter.Refused.Load(); got != 2 {
		t.Errorf("%d requests are counted as refused, want 2", got)
	}
}
