package rtsp

import (
	"cmp"
	"net/http"
	"net/netip"
	"strings"

	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/pion/sdp/v3"

	"github.com/dvbh-playout/dvbh/internal/sys/web"
)

// streamControl is what the SDP adds to Path for its one stream.
const streamControl = "ts"

// describe answers with the broadcast discovery record in XML or with an SDP, as the client prefers.
func (x *exchange) describe() base.StatusCode {
	accepted := web.Preferences(x.request.Header["Accept"])
	xmlQuality := accepted.Quality(0, "text/xml", "application/xml", "text/*", "*/*")
	sdpQuality := accepted.Quality(0, "application/sdp", "application/*", "*/*")

	if len(accepted) > 0 && max(xmlQuality, sdpQuality) <= 0 {
		return base.StatusNotAcceptable
	}

	modified := x.offer.modified
	x.setHeader("Last-Modified", modified.UTC().Format(http.TimeFormat))

	if since, err := http.ParseTime(x.header("If-Modified-Since")); err == nil && !modified.After(since) {
		return base.StatusNotModified
	}

	multiplex := &base.URL{Scheme: "rtsp", Host: x.request.URL.Host, Path: Path}
	x.setHeader("Content-Base", multiplex.String()+"/")
	x.setHeader("Content-Language", x.offer.plan.Network.Language.String())

	// Where neither is preferred, a DVB client names XML, and an ordinary player does not.
	_, namesXML := accepted["text/xml"]

	if xmlQuality > sdpQuality || xmlQuality == sdpQuality && namesXML {
		setXMLType(x.response.Header)
		x.response.Body = x.offer.record
		x.connection.readsXML.Store(true)
	} else {
		x.setHeader("Content-Type", "application/sdp")
		x.response.Body = x.offer.sessionDescription(x.connection.localAddress())
	}

	return base.StatusOK
}

// sessionDescription returns the SDP of the multiplex, for a client that has reached the server at local.
func (o *offer) sessionDescription(local netip.Addr) []byte {
	addressType := "IP6"
	unspecified := "::"

	if local.Is4() {
		addressType = "IP4"
		unspecified = "0.0.0.0"
	}

	kilobits := uint64(o.plan.Multiplex.Clock.BitRate()+999) / 1000
	media := &sdp.MediaDescription{
		MediaName: sdp.MediaName{Media: "video", Protos: []string{"RTP", "AVP"}, Formats: []string{"33"}},
		Bandwidth: []sdp.Bandwidth{{Type: "AS", Bandwidth: kilobits}},
	}
	media.WithValueAttribute("rtpmap", "33 MP2T/90000")
	media.WithValueAttribute("control", streamControl)

	// The name must fit on one line, and must not be empty.
	name := strings.Join(strings.Fields(o.plan.HeadEnd.Names[0].Name.String()), " ")

	description := &sdp.SessionDescription{
		Origin: sdp.Origin{
			Username:       "-",
			SessionID:      uint64(o.plan.Multiplex.TransportStreamID),
			SessionVersion: uint64(o.modified.Unix()),
			NetworkType:    "IN",
			AddressType:    addressType,
			UnicastAddress: local.String(),
		},
		SessionName: sdp.SessionName(cmp.Or(name, "-")),
		ConnectionInformation: &sdp.ConnectionInformation{
			NetworkType: "IN",
			AddressType: addressType,
			Address:     &sdp.Address{Address: unspecified},
		},
		TimeDescriptions: []sdp.TimeDescription{{}},
	}

	description.WithValueAttribute("control", "*")
	description.WithValueAttribute("range", "npt=now-")
	description.WithMedia(media)

	text, _ := description.Marshal() // It never fails.

	return text
}
