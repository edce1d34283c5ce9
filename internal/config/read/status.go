package read

import (
	"net/netip"

	"github.com/dvbh-playout/dvbh/internal/config/document"
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/config/scalar"
)

var (
	statusKeys          = []string{"listen", "token", "token_file"}
	defaultStatusListen = netip.AddrPortFrom(scalar.Loopback, 8080)
)

// readStatus reads the status server, which must keep off the port of the repair server if there is
// one.
func readStatus(v document.Value, repairServer *model.Repair) model.Status {
	// An override of status.listen turns the server on too.
	m, on := feature(v, false, statusKeys...)
	if !on && !m.Has("listen") {
		return model.Status{}
	}

	// The path can come from an override, and is then not relative to the plan.
	tokenFolder := m.Get("token_file").Folder()

	status := model.Status{
		Listen:    document.Optional(m, "listen", scalar.Listen, defaultStatusListen),
		TokenFile: document.Optional(m, "token_file", scalar.PathIn(tokenFolder), ""),
		Token:     readToken(m.Get("token")),
	}

	if repairServer != nil && repairServer.Listen == status.Listen {
		m.Get("listen").Failf("the repair server listens there too")
	}

	return status
}

// readToken does not parse the token as other values are parsed, since a message would then show it.
func readToken(v document.Value) string {
	if !v.Given() {
		return ""
	}

	if err := scalar.CheckToken(v.Text()); err != nil {
		v.Concealed().Failf("%v", err)
	}

	return v.Text()
}
