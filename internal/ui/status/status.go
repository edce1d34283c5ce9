// Package status serves a live run's page, metrics, health and API. It reads
// only what the run has published, so no client can hold the run up.
package status

import (
	"crypto/sha256"
	"crypto/subtle"
	"embed"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"sync"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/dvbh-playout/dvbh/internal/send/playout"
	"github.com/dvbh-playout/dvbh/internal/sys/web"
	"github.com/dvbh-playout/dvbh/internal/ui/report"
	"github.com/dvbh-playout/dvbh/plan"
)

const (
	// requestRate is for each client, and does not count /healthz.
	requestRate = 200
	policy      = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
)

//go:embed page.html page.css page.js
var pageFiles embed.FS

// Run is a playout.Run.
type Run interface {
	Status() *playout.Status
	Reload() error
}

type server struct {
	run     Run
	version string

	// The JSON of a status is made once, however many ask for it.
	mutex   sync.Mutex
	encoded *playout.Status
	onAir   bool
	body    []byte
}

// Handler returns that of all paths.
func Handler(run Run, version string) http.Handler {
	s, routes := &server{run: run, version: version}, http.NewServeMux()
	for route, file := range map[string][2]string{"/{$}": {"page.html", "text/html"}, "/page.css": {"page.css", "text/css"}, "/page.js": {"page.js", "text/javascript"}} {
		content, _ := pageFiles.ReadFile(file[0]) // it is embedded
		routes.Handle("GET "+route, web.Document(file[1]+"; charset=utf-8", content))
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{s}, collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	routes.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{DisableCompression: true}))
	routes.HandleFunc("GET /api/status", s.serveStatus)
	routes.HandleFunc("POST /api/reload", s.reload)
	limited := web.NewLimiter(requestRate, routes)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", policy)
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		switch status := run.Status(); {
		case status == nil:
			http.Error(w, "starting", http.StatusServiceUnavailable)
		case r.URL.Path != "/healthz":
			limited.ServeHTTP(w, r)
		case status.Fault() != nil:
			http.Error(w, status.Fault().Error(), http.StatusServiceUnavailable)
		default:
			io.WriteString(w, "ok\n")
		}
	})
}

func (s *server) serveStatus(w http.ResponseWriter, _ *http.Request) {
	status := s.run.Status()
	s.mutex.Lock()
	if onAir := status.Fault() == nil; status != s.encoded || onAir != s.onAir {
		s.encoded, s.onAir = status, onAir
		s.body, _ = json.Marshal(report.NewStatus(status, s.version)) // strings and finite numbers cannot fail
	}
	body := s.body
	s.mutex.Unlock()
	w.Header().Set("Content-Type", "application/json")
	w.Write(body)
}

// Token returns the one that a plan gives, or an empty one. A file is read each time, so that it can be changed on air.
func Token(planned plan.Status) (string, error) {
	if planned.Token != "" || planned.TokenFile == "" {
		return planned.Token, nil
	}
	f, err := os.Open(planned.TokenFile)
	if err != nil {
		return "", fmt.Errorf("status.token_file: %w", err)
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(f, 4096))
	token := strings.TrimSpace(strings.TrimPrefix(string(text), "\uFEFF"))
	if err = errors.Join(err, plan.CheckToken(token)); err != nil {
		return "", fmt.Errorf("status.token_file: %s: %w", planned.TokenFile, err)
	}
	return token, nil
}

func (s *server) authorize(r *http.Request) (status int, err error) {
	token, err := Token(s.run.Status().Plan.Status)
	scheme, given, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	want, got := sha256.Sum256([]byte(token)), sha256.Sum256([]byte(given))
	switch {
	case err != nil:
		return http.StatusForbidden, errors.New("the token's file cannot be used")
	case token == "":
		return http.StatusForbidden, errors.New("the plan has no status.token, so nothing can be changed here")
	case !strings.EqualFold(scheme, "Bearer") || subtle.ConstantTimeCompare(want[:], got[:]) != 1:
		return http.StatusUnauthorized, errors.New("this needs the header Authorization: Bearer TOKEN")
	}
	return http.StatusOK, nil
}

func (s *server) reload(w http.ResponseWriter, r *http.Request) {
	status, err := s.authorize(r)
	if status == http.StatusUnauthorized {
		w.Header().Set("WWW-Authenticate", "Bearer")
	} else if err == nil {
		if err = s.run.Reload(); errors.Is(err, playout.ErrEnding) {
			status = http.StatusServiceUnavailable
		} else if err != nil {
			status = http.StatusUnprocessableEntity
		}
	}
	answer := struct {
		Reloaded bool   `json:"reloaded"`
		Error    string `json:"error,omitempty"`
	}{Reloaded: err == nil}
	if err != nil {
		answer.Error = err.Error()
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	json.NewEncoder(w).Encode(answer)
}
