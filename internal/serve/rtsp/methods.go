package rtsp

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/pion/sdp/v3"

	"github.com/dvbh-playout/dvbh/internal/sys/web"
)

const (
	methods = "OPTIONS, DESCRIBE, SETUP, PLAY, TEARDOWN, GET_PARAMETER"
	// control is what the SDP adds to Path for its one stream.
	control = "ts"
)

var (
	token     = regexp.MustCompile(`[A-Za-z0-9._-]{1,64}`)
	timestamp = regexp.MustCompile(`^\d{1,20}(\.\d{0,20})?$`)
	// liveRange matches those that begin now.
	liveRange = regexp.MustCompile(`^npt ?= ?(now|0+(:0+:0+)?(\.0*)?)?-$`)
)

func header(r *base.Request, name string) string {
	return strings.TrimSpace(strings.Join(r.Header[name], ","))
}

// echo adds a request's CSeq and Timestamp (RFC 2326, 12.17 and 12.38), if they are valid.
func echo(r *base.Request, h base.Header) base.Header {
	if r != nil {
		if n, err := strconv.ParseUint(header(r, "CSeq"), 10, 32); err == nil {
			h["CSeq"] = base.HeaderValue{fmt.Sprint(n)}
		}
		if sent := header(r, "Timestamp"); timestamp.MatchString(sent) {
			h["Timestamp"] = base.HeaderValue{sent}
		}
	}
	return h
}

func xmlHeader(h base.Header) base.Header {
	h["Content-Type"], h["Content-Encoding"] = base.HeaderValue{"text/xml"}, base.HeaderValue{"UTF-8"} // so 6.3.1.2 has it
	return h
}

// exchange is a request and its response.
type exchange struct {
	*connection
	*offer
	request *base.Request
	base.Response
	session *session // that the request names
	after   func()
}

func (x *exchange) set(name, format string, args ...any) {
	x.Header[name] = base.HeaderValue{fmt.Sprintf(format, args...)}
}

// handle reports whether the answer could be sent.
func (c *connection) handle(r *base.Request) bool {
	x := &exchange{connection: c, offer: c.offer.Load(), request: r, Response: base.Response{Header: echo(r, base.Header{})}}
	c.mutex.Lock()
	x.StatusCode = x.dispatch()
	c.mutex.Unlock()
	err := c.answer(&x.Response)
	if x.after != nil {
		x.after()
	}
	return err == nil
}

func (x *exchange) dispatch() base.StatusCode {
	r := x.request
	id, _, _ := strings.Cut(header(r, "Session"), ";")
	if s := x.sessions[strings.TrimSpace(id)]; s != nil && s.client == x.client {
		if x.session, s.heard = s, time.Now(); !s.interleaved {
			s.control = x.connection
		}
		x.set("Session", "%s", s.id)
	}
	switch required := header(r, "Require"); {
	case x.Header["CSeq"] == nil || r.URL == nil && r.Method != base.Options:
		return base.StatusBadRequest
	case required != "":
		x.set("Unsupported", "%s", strings.Join(token.FindAllString(required, 16), ", "))
		return base.StatusOptionNotSupported
	case id != "" && x.session == nil:
		return base.StatusSessionNotFound
	case r.Method == base.Options:
		x.set("Public", methods)
		return base.StatusOK
	}
	switch strings.TrimSuffix(r.URL.Path, "/") {
	case "", Path, Path + "/" + control:
	default:
		return base.StatusNotFound
	}
	if x.Redirect != "" && (r.Method == base.Describe || r.Method == base.Setup) {
		x.set("Location", "%s", x.Redirect)
		return base.StatusFound
	}
	switch r.Method {
	case base.Describe:
		return x.describe()
	case base.Setup:
		return x.setup()
	case base.Play:
		return x.play()
	case base.Teardown:
		return x.teardown()
	case base.GetParameter:
		return x.parameters()
	case base.Pause, base.Announce, base.Record, base.SetParameter, "REDIRECT":
		x.set("Allow", methods)
		return base.StatusMethodNotAllowed
	}
	return base.StatusNotImplemented
}

func (x *exchange) describe() base.StatusCode {
	accepted := web.Preferences(x.request.Header["Accept"])
	asXML, asSDP := accepted.Of(0, "text/xml", "application/xml", "text/*", "*/*"), accepted.Of(0, "application/sdp", "application/*", "*/*")
	if len(accepted) > 0 && max(asXML, asSDP) <= 0 {
		return base.StatusNotAcceptable
	}
	x.set("Last-Modified", "%s", x.modified.UTC().Format(http.TimeFormat))
	if since, err := http.ParseTime(header(x.request, "If-Modified-Since")); err == nil && !x.modified.After(since) {
		return base.StatusNotModified
	}
	x.set("Content-Base", "%v/", &base.URL{Scheme: "rtsp", Host: x.request.URL.Host, Path: Path})
	x.set("Content-Language", "%s", x.plan.Network.Language)
	// Without a preference, a DVB client names XML, and a player does not.
	if _, named := accepted["text/xml"]; asXML > asSDP || asXML == asSDP && named {
		x.Header, x.Body = xmlHeader(x.Header), x.record
		x.readsXML.Store(true)
		return base.StatusOK
	}
	x.set("Content-Type", "application/sdp")
	x.Body = x.description()
	return base.StatusOK
}

func (x *exchange) description() []byte {
	local, family, anywhere := x.local(), "IP6", "::"
	if local.Is4() {
		family, anywhere = "IP4", "0.0.0.0"
	}
	media := &sdp.MediaDescription{
		MediaName: sdp.MediaName{Media: "video", Protos: []string{"RTP", "AVP"}, Formats: []string{"33"}},
		Bandwidth: []sdp.Bandwidth{{Type: "AS", Bandwidth: uint64(x.plan.Multiplex.Clock.BitRate()+999) / 1000}},
	}
	d := &sdp.SessionDescription{
		Origin:                sdp.Origin{Username: "-", SessionID: uint64(x.plan.Multiplex.TransportStreamID), SessionVersion: uint64(x.modified.Unix()), NetworkType: "IN", AddressType: family, UnicastAddress: local.String()},
		SessionName:           sdp.SessionName(cmp.Or(strings.Join(strings.Fields(x.plan.HeadEnd.Names[0].Name.String()), " "), "-")),
		ConnectionInformation: &sdp.ConnectionInformation{NetworkType: "IN", AddressType: family, Address: &sdp.Address{Address: anywhere}},
		TimeDescriptions:      []sdp.TimeDescription{{}},
	}
	text, _ := d.WithValueAttribute("control", "*").WithValueAttribute("range", "npt=now-").
		WithMedia(media.WithValueAttribute("rtpmap", "33 MP2T/90000").WithValueAttribute("control", control)).Marshal() // it never fails
	return text
}

func (x *exchange) setup() base.StatusCode {
	switch {
	case x.session != nil:
		x.set("Allow", "OPTIONS, DESCRIBE, PLAY, TEARDOWN, GET_PARAMETER")
		return base.StatusMethodNotValidInThisState
	case x.request.Header["Transport"] == nil:
		return base.StatusBadRequest
	case len(x.sessions) >= x.offer.Sessions:
		x.set("Retry-After", "%.0f", x.Timeout.Seconds())
		return base.StatusServiceUnavailable
	}
	t, status := x.chooseTransport(header(x.request, "Transport"))
	if status != base.StatusOK {
		return status
	}
	if bits, err := strconv.ParseUint(header(x.request, "Bandwidth"), 10, 64); err == nil && bits < uint64(x.plan.Multiplex.Clock.BitRate()) {
		return base.StatusNotEnoughBandwidth
	}
	s := &session{transport: t, id: rand.Text(), client: x.client, control: x.connection, url: x.request.URL.CloneWithoutCredentials(), heard: time.Now(), timeout: x.Timeout}
	s.ctx, s.stop = context.WithCancel(x.ctx)
	x.sessions[s.id] = s
	x.set("Session", "%s;timeout=%d", s.id, int(x.Timeout.Seconds()))
	x.set("Transport", "%s", t.reply)
	return base.StatusOK
}

func (x *exchange) play() base.StatusCode {
	s := x.session
	scale, err := strconv.ParseFloat(header(x.request, "Scale"), 64)
	switch span := header(x.request, "Range"); {
	case s == nil:
		return base.StatusSessionNotFound
	case span != "" && !liveRange.MatchString(span):
		return base.StatusInvalidRange
	case err == nil && scale != 1:
		return base.StatusHeaderFieldNotValidForResource
	}
	x.set("Range", "npt=now-")
	if s.RTP {
		x.set("RTP-Info", "url=%v", s.url)
	}
	if !s.playing && !s.multicast {
		datagrams := x.datagramsOf(s, x.plan.Multiplex.Clock)
		if s.RTP {
			x.set("RTP-Info", "url=%v;seq=%d;rtptime=%d", s.url, datagrams.RTP.SequenceNumber, datagrams.Timestamp())
		}
		x.after = func() { x.running.Go(func() { x.stream(s, datagrams) }) }
	}
	s.playing = true
	return base.StatusOK
}

func (x *exchange) teardown() base.StatusCode {
	if x.session == nil {
		return base.StatusSessionNotFound
	}
	x.session.stop()
	delete(x.sessions, x.session.id)
	return base.StatusOK
}

// parameters answers those of 6.3.1.3. Without any, the request only keeps a session alive.
func (x *exchange) parameters() base.StatusCode {
	names, kind := strings.Fields(strings.ReplaceAll(string(x.request.Body), ":", " ")), strings.ToLower(header(x.request, "Content-Type"))
	switch {
	case len(names) == 0:
		return base.StatusOK
	case kind != "" && !strings.HasPrefix(kind, "text/parameters"):
		return base.StatusUnsupportedMediaType
	case len(names) > 1 || !strings.EqualFold(names[0], "Stream-state"): // a live stream has no position
		return base.StatusParameterNotUnderstood
	case x.session == nil:
		return base.StatusSessionNotFound
	}
	x.set("Content-Type", "text/parameters")
	x.set("Content-Encoding", "UTF-8")
	x.Body = fmt.Appendf(nil, "Stream-state: %s\r\n", x.session.state())
	return base.StatusOK
}
