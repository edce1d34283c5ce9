package repair

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/url"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/dvbh-playout/dvbh/flute"
)

// Mode says how a [Server] answers repair requests (6.2.1.3.2).
type Mode uint8

const (
	// PointToPoint answers each request with the symbols that it asks for.
	PointToPoint Mode = iota

	// Redirecting sends each request on to the [Source.Redirect] of its file.
	Redirecting

	// Hybrid answers small requests, and redirects large ones.
	Hybrid
)

// These are the limits of one request.
const (
	maxQueryBytes  = 8 << 10
	maxAnswerBytes = 16 << 20

	// maxCodedBlocks is how many of the request's blocks may need the Raptor encoder.
	maxCodedBlocks = 8
)

// These are the limits of all requests together.
const (
	// maxCoders is how many answers are made at once.
	maxCoders = 2

	// maxHeldBytes bounds the answers that wait for their clients. A further request waits for memory
	// for up to maxMemoryWait, and is then told to come again after retryAfterSeconds.
	maxHeldBytes      = 3 * maxAnswerBytes
	maxMemoryWait     = 5 * time.Second
	retryAfterSeconds = "5"
)

// Files finds the files that terminals ask for. A [flute.Carousel] implements it.
type Files interface {
	// Find returns the version of the file at a location that has a digest, or nil if there is none.
	// The digest is nil if the request names no version. Find also returns for how long its answer
	// holds. A server calls it from several goroutines at once.
	Find(location string, md5 []byte) (*flute.Object, time.Duration)
}

// Source is a session whose files can be repaired.
type Source struct {
	Files

	// Redirect is the URL to which terminals are redirected. It leads to another server, or to the
	// SDP of a session that has the symbols. If it has no query, it gets the query of the request.
	Redirect string
}

// Counts says what a [Server] has done. Its fields may be read while the server runs.
type Counts struct {
	// Answered counts the requests that were answered with symbols.
	Answered atomic.Int64

	// Redirected counts the requests that were sent elsewhere.
	Redirected atomic.Int64

	// Refused counts the requests that were answered with an error.
	Refused atomic.Int64

	// Symbols counts the symbols in all answers.
	Symbols atomic.Int64
}

// Server is an [http.Handler] that answers file repair requests on any path. It bounds the size of
// each answer, and the memory of all answers together. Its answers may be cached.
type Server struct {
	Counts

	mode        Mode
	hybridLimit int
	sources     []Source

	// coders holds the coders that no request is using.
	coders chan *flute.Coder

	// memory counts the bytes of the answers that are being made or sent.
	memory *semaphore.Weighted
}

// NewServer returns a server for the files of the sources, which it searches in their order. In the
// [Hybrid] mode it answers requests for up to hybridLimit symbols, and redirects the others.
func NewServer(mode Mode, hybridLimit int, sources ...Source) *Server {
	coders := make(chan *flute.Coder, maxCoders)
	for range maxCoders {
		coders <- new(flute.Coder)
	}

	return &Server{
		mode:        mode,
		hybridLimit: hybridLimit,
		sources:     sources,
		coders:      coders,
		memory:      semaphore.NewWeighted(maxHeldBytes),
	}
}

// ServeHTTP answers, redirects or refuses one repair request.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		w.Header().Set("Allow", "GET, HEAD")
		s.refuse(w, http.StatusMethodNotAllowed, "a repair request is a GET")
		return
	}

	if len(r.URL.RawQuery) > maxQueryBytes {
		s.refuse(w, http.StatusRequestURITooLong, "the query may have %d bytes", maxQueryBytes)
		return
	}

	request, err := parseRequest(r.URL.RawQuery)
	if err != nil {
		s.refuse(w, http.StatusBadRequest, "%v", err)
		return
	}

	file, ok := s.find(request)
	if !ok {
		s.refuse(w, http.StatusNotFound, "no such file or version is on air")
		return
	}

	oti := file.object.OTI

	ranges, symbols, err := request.resolve(oti)
	if err != nil {
		s.refuse(w, http.StatusBadRequest, "%v", err)
		return
	}

	switch {
	case s.redirects(symbols):
		s.redirect(w, r, file.redirect)

	case symbols > maxAnswerBytes/oti.SymbolSize || codedBlocks(ranges, oti) > maxCodedBlocks:
		s.refuse(w, http.StatusRequestEntityTooLarge,
			"ask for up to %d MiB, and for repair symbols of up to %d blocks, at a time",
			maxAnswerBytes>>20, maxCodedBlocks)

	default:
		s.answer(w, r, file, ranges, symbols)
	}
}

// foundFile is the version of a file that a request is about.
type foundFile struct {
	object *flute.Object

	// maxAge is for how long the same request is about the same version.
	maxAge time.Duration

	// redirect is the Redirect of the file's source.
	redirect string
}

// find looks for the file of a request. It tries the location as it was sent, and then as a client
// that codes its queries would have meant it.
func (s *Server) find(request symbolRequest) (foundFile, bool) {
	decoded, _ := url.PathUnescape(request.location)

	for _, location := range []string{request.location, decoded, flute.Escape(decoded)} {
		for _, source := range s.sources {
			if object, maxAge := source.Files.Find(location, request.md5); object != nil {
				return foundFile{object: object, maxAge: maxAge, redirect: source.Redirect}, true
			}
		}
	}

	return foundFile{}, false
}

// codedBlocks returns how many blocks the Raptor encoder must load in order to make some ranges. It
// is needed for repair symbols, and for all symbols of an object that has sub-blocks.
func codedBlocks(ranges []flute.Range, oti flute.OTI) int {
	coded := map[int]bool{}

	for _, r := range ranges {
		if _, k := oti.Block(r.Block); r.First+r.Count > k || oti.SubBlocks > 1 {
			coded[r.Block] = true
		}
	}

	return len(coded)
}

// redirects reports whether the server redirects a request for so many symbols.
func (s *Server) redirects(symbols int) bool {
	return s.mode == Redirecting || (s.mode == Hybrid && symbols > s.hybridLimit)
}

// redirect sends a terminal to a target, with the request's query unless the target has its own.
func (s *Server) redirect(w http.ResponseWriter, r *http.Request, target string) {
	s.Redirected.Add(1)

	if parsed, err := url.Parse(target); err == nil && parsed.RawQuery == "" {
		parsed.RawQuery = r.URL.RawQuery
		target = parsed.String()
	}

	http.Redirect(w, r, target, http.StatusFound)
}

// refuse answers with an error that no cache may keep.
func (s *Server) refuse(w http.ResponseWriter, status int, format string, args ...any) {
	s.Refused.Add(1)
	w.Header().Set("Cache-Control", "no-store")
	http.Error(w, fmt.Sprintf(format, args...), status)
}

// answer sends ranges of a file, which have so many symbols in all. The whole answer is made before
// it is sent, so a slow client holds memory but no coder.
func (s *Server) answer(w http.ResponseWriter, r *http.Request, file foundFile, ranges []flute.Range, symbols int) {
	object := file.object
	size := containerSize(len(ranges), symbols, object.OTI.SymbolSize)

	ctx, cancel := context.WithTimeout(r.Context(), maxMemoryWait)
	defer cancel()

	if err := s.memory.Acquire(ctx, int64(size)); err != nil {
		w.Header().Set("Retry-After", retryAfterSeconds)
		s.refuse(w, http.StatusServiceUnavailable, "the server is busy")
		return
	}
	defer s.memory.Release(int64(size))

	coder := <-s.coders
	body, err := appendContainer(make([]byte, 0, size), coder, object, ranges)
	s.coders <- coder

	if err != nil {
		s.refuse(w, http.StatusInternalServerError, "the file cannot be read")
		return
	}

	s.Answered.Add(1)
	s.Symbols.Add(int64(symbols))

	maxAgeSeconds := int(max(file.maxAge, 0) / time.Second)
	w.Header().Set("Content-Type", containerType)
	w.Header().Set("Cache-Control", fmt.Sprint("public, max-age=", maxAgeSeconds))
	w.Header().Set("ETag", entityTag(object, ranges))
	http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(body))
}

// entityTag returns a digest of all that an answer depends on: the content, its coding and the ranges.
func entityTag(object *flute.Object, ranges []flute.Range) string {
	digest := sha256.Sum256(fmt.Append(nil, object.MD5, object.OTI, ranges))

	return fmt.Sprintf(`"%.16x"`, digest)
}
