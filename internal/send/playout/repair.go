package playout

import (
	"context"
	"net/netip"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/internal/send/carousel"
	"github.com/dvbh-playout/dvbh/internal/sys/web"
	"github.com/dvbh-playout/dvbh/plan"
)

// repairPort is where file repair is served. It stays open through reloads that keep its address.
type repairPort struct {
	address  netip.AddrPort
	listener *web.Port
	server   carousel.RepairServer
	log      zerolog.Logger

	// cancel ends the serving, and with it closes the listener. It is nil until the port is served.
	cancel context.CancelFunc
}

// serve answers for the carousels of a plan from now on.
func (p *repairPort) serve(w *workers, planned *plan.Repair, carousels []*carouselRunner) {
	var senders []*carousel.Sender
	for _, c := range carousels {
		senders = append(senders, c.sender)
	}

	p.server.Follow(planned, senders, p.log)

	if p.cancel != nil {
		return
	}

	ctx, cancel := context.WithCancel(w.ctx)
	p.cancel = cancel
	w.startFallible(func() error { return web.Serve(ctx, p.listener, &p.server) })
	w.startPart(ctx, "repair.reports", p.server.WatchReports)
}

func (p *repairPort) close() {
	if p.cancel != nil {
		p.cancel()
	} else {
		p.listener.Close()
	}
}
