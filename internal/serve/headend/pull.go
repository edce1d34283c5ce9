package headend

import (
	"bytes"
	"compress/gzip"
	"context"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/dvbh-playout/dvbh/internal/format/sdns"
	"github.com/dvbh-playout/dvbh/internal/sys/web"
)

const (
	requestRate = 100 // a second, from one address
	maxQuery    = 2048
)

// pullServer answers the requests of 5.4.2 and 9.1.
type pullServer struct {
	listener net.Listener
	stop     context.CancelFunc // nil until it serves
	serving  sync.WaitGroup
	current  atomic.Pointer[offered]
	devices  devices
}

type offered struct {
	*Publication
	zipped [][]byte // of each segment
}

func listenPull(address netip.AddrPort) (*pullServer, error) {
	listener, err := web.Listen(address)
	if err != nil {
		return nil, err
	}
	return &pullServer{listener: listener}, nil
}

// offer reports whether it has only now begun to serve.
func (s *pullServer) offer(b *Publication) (begun bool) {
	o := &offered{Publication: b}
	for _, segment := range b.Segments {
		var zipped bytes.Buffer
		w := gzip.NewWriter(&zipped)
		w.Write(segment.Data)
		w.Close()
		o.zipped = append(o.zipped, zipped.Bytes())
	}
	if s.current.Store(o); s.stop != nil {
		return false
	}
	var ctx context.Context
	ctx, s.stop = context.WithCancel(context.Background())
	s.serving.Go(func() { _ = web.Serve(ctx, s.listener, s.handler()) }) // only closing makes it fail
	return true
}

func (s *pullServer) close() {
	if s.stop != nil {
		s.stop()
	}
	s.serving.Wait()
	s.listener.Close()
}

// parameters holds those of a request, by their names in lower case, since the standard spells them both ways.
type parameters map[string]string

func (s *pullServer) handler() http.Handler {
	routes := http.NewServeMux()
	handle := func(path string, answer func(http.ResponseWriter, *http.Request, parameters)) {
		routes.HandleFunc("GET "+path, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Connection", "close")
			values, err := url.ParseQuery(r.URL.RawQuery)
			query := parameters{}
			for name, list := range values {
				if _, twice := query[strings.ToLower(name)]; twice || len(list) > 1 {
					err = fmt.Errorf("%q is given twice", name)
				}
				query[strings.ToLower(name)] = list[0]
			}
			switch {
			case len(r.URL.RawQuery) > maxQuery:
				http.Error(w, fmt.Sprintf("a query has at most %d bytes", maxQuery), http.StatusRequestURITooLong)
			case r.ContentLength != 0:
				http.Error(w, "a request has no body", http.StatusRequestEntityTooLarge)
			case err != nil:
				http.Error(w, err.Error(), http.StatusBadRequest)
			default:
				answer(w, r, query)
			}
		})
	}
	handle(sdns.Path+"sp_discovery", s.providers)
	handle(sdns.Path+"service_discovery", s.segment)
	handle("/dvb/boot", s.devices.boot)
	return web.NewLimiter(requestRate, routes)
}

func (o *offered) isOurs(id string) bool {
	return strings.EqualFold(strings.TrimSuffix(id, "."), o.plan.HeadEnd.Domain)
}

func (s *pullServer) providers(w http.ResponseWriter, r *http.Request, query parameters) {
	switch o, id := s.current.Load(), query["id"]; {
	case id == "":
		http.Error(w, "needs id=ALL, or a provider's domain", http.StatusBadRequest)
	case !strings.EqualFold(id, "ALL") && !o.isOurs(id):
		http.Error(w, "no such provider", http.StatusNotFound)
	default:
		o.send(w, r, 0)
	}
}

func (s *pullServer) segment(w http.ResponseWriter, r *http.Request, query parameters) {
	payload, hasPayload := sdns.Hex(query["payload"], 8)
	id, hasID := sdns.Hex(query["segment"], 16)
	text, versioned := query["version"]
	for name, value := range query {
		if _, isNumber := sdns.Hex(name, 8); isNumber && value == "" { // the grammar of 5.4.2.2 gives the version no name
			text, versioned = name, true
		}
	}
	version, hasVersion := sdns.Hex(text, 8)
	o := s.current.Load()
	switch i := slices.IndexFunc(o.Segments, func(s sdns.Segment) bool { return s.Payload == sdns.Payload(payload) && s.ID == id }); {
	case query["id"] == "" || !hasPayload || !hasID || versioned && !hasVersion:
		http.Error(w, "needs id=DOMAIN&Payload=02&Segment=0000, and may have &Version=00, with numbers in hex", http.StatusBadRequest)
	case i < 0 || !o.isOurs(query["id"]):
		http.Error(w, "no such segment", http.StatusNotFound)
	case versioned && uint8(version) == o.Segments[i].Version:
		w.WriteHeader(http.StatusNoContent)
	default:
		o.send(w, r, i)
	}
}

func (o *offered) send(w http.ResponseWriter, r *http.Request, segment int) {
	body, h, accepted := o.Segments[segment].Data, w.Header(), web.Preferences(r.Header.Values("Accept-Encoding"))
	h.Set("Vary", "Accept-Encoding")
	switch zipped, plain := accepted.Of(0, "gzip", "x-gzip", "*"), accepted.Of(0.001, "identity", "*"); {
	case zipped > 0 && zipped >= plain:
		body = o.zipped[segment]
		h.Set("Content-Encoding", "gzip")
	case plain == 0:
		http.Error(w, "the encodings are identity and gzip", http.StatusNotAcceptable)
		return
	}
	h.Set("Content-Type", "text/xml; charset=utf-8")
	h.Set("Content-Length", fmt.Sprint(len(body)))
	h.Set("Cache-Control", "no-cache")
	w.Write(body)
}
