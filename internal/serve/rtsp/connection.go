package rtsp

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/base"
)

const (
	maxLine    = 2048
	maxRequest = 16 << 10
	// A request must be whole within requestTime of its first byte, and a write taken within writeTime.
	requestTime = 5 * time.Second
	writeTime   = 10 * time.Second
	// lingerTime is for how long a refused client's bytes are read, so that closing does not reset the refusal away.
	lingerTime = 200 * time.Millisecond
)

// connection is a client's TCP connection.
type connection struct {
	*Server
	conn   net.Conn
	client netip.Addr
	// readsXML says that it has been described the multiplex so, and can be told of changes.
	readsXML atomic.Bool
	asked    atomic.Uint32
	writing  sync.Mutex
}

func (c *connection) local() netip.Addr {
	return c.conn.LocalAddr().(*net.TCPAddr).AddrPort().Addr().Unmap().WithZone("")
}

func (c *connection) write(b []byte) error {
	c.writing.Lock()
	defer c.writing.Unlock()
	_ = c.conn.SetWriteDeadline(time.Now().Add(writeTime)) // it fails only once closed
	_, err := c.conn.Write(b)
	if err != nil {
		c.conn.Close()
	}
	return err
}

func (c *connection) answer(r *base.Response) error {
	r.Header["Server"] = base.HeaderValue{"dvbh"}
	b, _ := r.Marshal() // it never fails
	return c.write(b)
}

// ask sends a request of the server's, whose answer is of no interest.
func (c *connection) ask(method base.Method, url *base.URL, header base.Header, body []byte) {
	header["CSeq"] = base.HeaderValue{fmt.Sprint(c.asked.Add(1))}
	b, _ := base.Request{Method: method, URL: url, Header: header, Body: body}.Marshal()
	_ = c.write(b)
}

func (c *connection) serve() {
	limited := &io.LimitedReader{R: c.conn}
	for r := bufio.NewReaderSize(limited, 2*maxLine); ; {
		limited.N = maxRequest
		_ = c.conn.SetReadDeadline(time.Now().Add(c.offer.Load().Timeout + requestTime))
		if _, err := r.Peek(1); errors.Is(err, os.ErrDeadlineExceeded) && c.hasSession() {
			continue // RTCP keeps that alive
		} else if err != nil {
			return
		}
		_ = c.conn.SetReadDeadline(time.Now().Add(requestTime))
		request, status := read(r, limited)
		switch {
		case status != base.StatusOK:
			_ = c.answer(&base.Response{StatusCode: status, Header: echo(request, base.Header{"Connection": {"close"}})})
			_ = c.conn.SetReadDeadline(time.Now().Add(lingerTime))
			_, _ = io.Copy(io.Discard, io.LimitReader(c.conn, 1<<20))
			return
		case request == nil:
			c.touchWhere(func(s *session) bool { return s.control == c })
		case !c.handle(request) || strings.EqualFold(header(request, "Connection"), "close"):
			return
		}
	}
}

func (c *connection) hasSession() bool {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	for _, s := range c.sessions {
		if s.control == c {
			return true
		}
	}
	return false
}

// read returns the next request, or nil for an empty line, interleaved RTCP or an answer. After any status but OK nothing more can be read.
func read(r *bufio.Reader, limited *io.LimitedReader) (request *base.Request, status base.StatusCode) {
	line, err := peekLine(r)
	switch fields := strings.Fields(string(line)); {
	case err != nil:
	case line[0] == base.InterleavedFrameMagicByte:
		err = new(base.InterleavedFrame).Unmarshal(r)
	case len(line) == maxLine:
		return nil, base.StatusRequestURITooLong
	case len(fields) == 0:
		_, err = r.Discard(len(line))
	case strings.HasPrefix(fields[0], "RTSP/"):
		err = new(base.Response).Unmarshal(r)
	case len(fields) != 3 || !strings.HasPrefix(fields[2], "RTSP/") || !bytes.HasSuffix(line, []byte("\r\n")):
		return nil, base.StatusBadRequest
	case fields[2] != "RTSP/1.0":
		return nil, base.StatusRTSPVersionNotSupported
	default:
		request = new(base.Request)
		err = request.Unmarshal(r)
	}
	switch {
	case err == nil:
		return request, base.StatusOK
	case limited.N == 0 || strings.Contains(err.Error(), "exceeds"): // gortsplib has no type for its limits
		return request, base.StatusRequestEntityTooLarge
	case errors.Is(err, os.ErrDeadlineExceeded):
		return request, base.StatusRequestTimeout
	}
	return request, base.StatusBadRequest
}

// peekLine returns the next line or maxLine bytes of it, or one byte if that begins none.
func peekLine(r *bufio.Reader) ([]byte, error) {
	for n := 1; ; n++ {
		line, err := r.Peek(n)
		if err != nil || n == maxLine || line[n-1] == '\n' || line[0] == base.InterleavedFrameMagicByte || line[n-1] < ' ' && line[n-1] != '\r' {
			return line, err
		}
	}
}
