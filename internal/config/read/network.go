package read

import (
	"errors"
	"time"
	_ "time/tzdata" // A playout host or container may have no zone files.

	"github.com/dvbh-playout/dvbh/internal/config/document"
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/config/scalar"
	"github.com/dvbh-playout/dvbh/psisi"
)

// defaultNetworkID is the first of the ids for temporary private use.
const defaultNetworkID = 0xFF01

// networkKeys are the keys of "network" that hold a single value.
var networkKeys = []string{"id", "original_id", "name", "language", "country", "time_zone"}

func readNetwork(p *model.Plan, v document.Value) {
	m := v.Mapping(append([]string{"notification"}, networkKeys...)...)

	n := &p.Network
	n.ID = document.Optional(m, "id", scalar.ID, defaultNetworkID)
	n.OriginalID = document.Optional(m, "original_id", scalar.ID, n.ID)
	n.Name = document.Optional(m, "name", scalar.Text, "DVB-H")
	n.Language = document.Optional(m, "language", scalar.Language, psisi.Code{'e', 'n', 'g'})

	if m.Has("country") || m.Has("time_zone") {
		n.Country = document.Required(m, "country", "FIN", scalar.Country)
		n.TimeZone = document.Required(m, "time_zone", "Europe/Helsinki", parseTimeZone)
	}

	// This comes first because the notification's defaults are the ids that the host may supply.
	adoptHost(p, m)

	if notification := m.Get("notification"); notification.Given() {
		n.Notification = readNotification(p, notification)
	}
}

func parseTimeZone(text string) (*time.Location, error) {
	zone, err := time.LoadLocation(text)
	if err != nil || text == "" || text == "Local" {
		return nil, errors.New("needs a zone of the IANA database, such as Europe/Helsinki")
	}

	return zone, nil
}

func readNotification(p *model.Plan, v document.Value) *model.Notification {
	m := v.Mapping("transport_stream_id", "original_network_id", "bouquet_id", "bouquet_name")
	checkpoint := v.Checkpoint()

	n := &model.Notification{
		TransportStreamID: document.Optional(m, "transport_stream_id", scalar.ID, p.Multiplex.TransportStreamID),
		OriginalNetworkID: document.Optional(m, "original_network_id", scalar.ID, p.Network.OriginalID),
		BouquetName:       document.Optional(m, "bouquet_name", scalar.Text, p.Network.Name),
	}
	n.BouquetID, n.BAT = document.Parsed(m.Get("bouquet_id"), scalar.ID)

	if !n.BAT && p.IsHere(n) && checkpoint.Clean() {
		v.Failf("points at this multiplex's own NIT; give a bouquet_id, or another transport_stream_id")
	}

	return n
}
