package rtsp

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strconv"
	"strings"

	"github.com/bluenviron/gortsplib/v5/pkg/base"
)

const (
	// maxLine is the most bytes of a message's first line, and maxMessage of a whole message.
	maxLine    = 2048
	maxMessage = 16 << 10
)

var timestampPattern = regexp.MustCompile(`^\d{1,20}(\.\d{0,20})?$`)

// messageReader reads what a client sends, within the limits of size.
type messageReader struct {
	// limited counts down the bytes that the present message may still take.
	limited  *io.LimitedReader
	buffered *bufio.Reader
}

func newMessageReader(conn io.Reader) *messageReader {
	limited := &io.LimitedReader{R: conn}

	return &messageReader{limited: limited, buffered: bufio.NewReaderSize(limited, 2*maxLine)}
}

// await waits for the first byte of the next message.
func (m *messageReader) await() error {
	m.limited.N = maxMessage
	_, err := m.buffered.Peek(1)

	return err
}

// read returns the next message if it is a request. It returns nil for an empty line, an interleaved frame
// or a response. After any status but OK, nothing more can be read.
func (m *messageReader) read() (*base.Request, base.StatusCode) {
	line, err := m.peekLine()
	if err != nil {
		return nil, m.statusOf(err)
	}

	fields := strings.Fields(string(line))

	switch {
	case line[0] == base.InterleavedFrameMagicByte:
		return nil, m.statusOf(new(base.InterleavedFrame).Unmarshal(m.buffered))
	case len(line) == maxLine:
		return nil, base.StatusRequestURITooLong
	case len(fields) == 0:
		_, err := m.buffered.Discard(len(line))

		return nil, m.statusOf(err)
	case strings.HasPrefix(fields[0], "RTSP/"):
		return nil, m.statusOf(new(base.Response).Unmarshal(m.buffered))
	}

	// A request begins with its method, its URL and its version.
	if len(fields) != 3 || !strings.HasPrefix(fields[2], "RTSP/") || !bytes.HasSuffix(line, []byte("\r\n")) {
		return nil, base.StatusBadRequest
	}

	if fields[2] != "RTSP/1.0" {
		return nil, base.StatusRTSPVersionNotSupported
	}

	request := new(base.Request)
	err = request.Unmarshal(m.buffered)

	return request, m.statusOf(err)
}

// statusOf returns the status for the result of reading a message.
func (m *messageReader) statusOf(err error) base.StatusCode {
	switch {
	case err == nil:
		return base.StatusOK
	case m.limited.N == 0 || strings.Contains(err.Error(), "exceeds"): // gortsplib has no type for its limits.
		return base.StatusRequestEntityTooLarge
	case errors.Is(err, os.ErrDeadlineExceeded):
		return base.StatusRequestTimeout
	}

	return base.StatusBadRequest
}

// peekLine returns the next line, or maxLine bytes of it, without consuming anything. It stops at once at
// the start of an interleaved frame or at a control character, since no line will follow those.
func (m *messageReader) peekLine() ([]byte, error) {
	for size := 1; ; size++ {
		line, err := m.buffered.Peek(size)
		if err != nil {
			return line, err
		}

		last := line[size-1]
		endsLine := last < ' ' && last != '\r' // This includes '\n'.

		if endsLine || size == maxLine || line[0] == base.InterleavedFrameMagicByte {
			return line, nil
		}
	}
}

// headerOf returns all values of one header of a request, joined by commas.
func headerOf(request *base.Request, name string) string {
	return strings.TrimSpace(strings.Join(request.Header[name], ","))
}

// echoedHeader returns the header with which a response begins. It repeats the request's CSeq and Timestamp
// (RFC 2326, 12.17 and 12.38), if they are valid. The request may be nil.
func echoedHeader(request *base.Request) base.Header {
	header := base.Header{}
	if request == nil {
		return header
	}

	if number, err := strconv.ParseUint(headerOf(request, "CSeq"), 10, 32); err == nil {
		header["CSeq"] = base.HeaderValue{fmt.Sprint(number)}
	}

	if timestamp := headerOf(request, "Timestamp"); timestampPattern.MatchString(timestamp) {
		header["Timestamp"] = base.HeaderValue{timestamp}
	}

	return header
}

// setXMLType says that a message's body is XML. Clause 6.3.1.2 has the character set in Content-Encoding.
func setXMLType(header base.Header) {
	header["Content-Type"] = base.HeaderValue{"text/xml"}
	header["Content-Encoding"] = base.HeaderValue{"UTF-8"}
}
