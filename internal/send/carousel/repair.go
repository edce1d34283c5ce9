package carousel

import (
	"cmp"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/flute/repair"
	"github.com/dvbh-playout/dvbh/internal/sys/web"
	"github.com/dvbh-playout/dvbh/plan"
)

// RepairStats counts what the repair server has done.
type RepairStats struct {
	// Answered and Redirected count repair requests.
	Answered   int64
	Redirected int64
	// Refused counts the requests and the reports that were wrong or over the rate.
	Refused int64
	// Symbols counts the symbols in the answers.
	Symbols int64

	// Reports counts the reception reports, and Received and Failed the files that they name.
	Reports  int64
	Received int64
	Failed   int64
}

// RepairServer is the HTTP side of a plan's carousels. The zero RepairServer is ready to Follow a
// plan, and can serve once it does. Any goroutine may use it.
type RepairServer struct {
	mutex    sync.Mutex
	handlers *repairHandlers // of the present plan, or nil
	earlier  RepairStats     // the counts under earlier plans

	reportsDown error // as WatchReports last found it
}

// repairHandlers answer the requests under one plan. Each keeps its own counts.
type repairHandlers struct {
	limiter *web.Limiter // stands in front of all routes
	repair  *repair.Server
	reports repair.Reports

	reportLog *reportLog // nil if the plan takes no reports
}

// Follow serves the carousels of a plan from now on. The counts go on.
func (s *RepairServer) Follow(planned *plan.Repair, senders []*Sender, log zerolog.Logger) {
	handlers := newRepairHandlers(planned, senders, log)
	earlier := s.Stats()

	s.mutex.Lock()
	defer s.mutex.Unlock()

	s.handlers = handlers
	s.earlier = earlier
}

func newRepairHandlers(planned *plan.Repair, senders []*Sender, log zerolog.Logger) *repairHandlers {
	routes := http.NewServeMux()
	sources := routeSessions(routes, planned, senders)

	h := &repairHandlers{
		limiter: web.NewLimiter(planned.RequestRate, routes),
		repair:  repair.NewServer(planned.Mode, planned.HybridLimit, sources...),
	}

	routes.Handle(plan.RepairPath, h.repair)
	routes.Handle("GET /procedures.xml", web.Document(proceduresType, planned.Procedures.Marshal()))

	if planned.Reports != "" {
		h.reportLog = &reportLog{path: planned.Reports, log: log}
		h.reports.Log = h.reportLog
		h.reports.Now = time.Now
		routes.Handle(plan.ReportsPath, &h.reports)
	}

	return h
}

// routeSessions serves the SDP of each carousel that announces repair, numbered from 1, and returns
// those carousels as sources. Unless the plan says otherwise, a redirect leads to that SDP.
func routeSessions(routes *http.ServeMux, planned *plan.Repair, senders []*Sender) []repair.Source {
	const sdpVersion = 1

	var sources []repair.Source

	for _, sender := range senders {
		if sender.procedures == nil {
			continue
		}

		number := len(sources) + 1
		path := fmt.Sprintf("/sessions/%d.sdp", number)
		sdp := fileSDP(sender.Plan).Marshal(uint64(number), sdpVersion, time.Time{})
		routes.Handle("GET "+path, web.Document("application/sdp", sdp))

		redirect := cmp.Or(planned.Redirect, planned.URL+path)
		sources = append(sources, repair.Source{Files: sender.session, Redirect: redirect})
	}

	return sources
}

// ServeHTTP answers a request under the present plan.
func (s *RepairServer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.present().limiter.ServeHTTP(w, r)
}

// present returns the handlers of the present plan.
func (s *RepairServer) present() *repairHandlers {
	s.mutex.Lock()
	defer s.mutex.Unlock()

	return s.handlers
}

// Stats returns the counts so far, under all plans.
func (s *RepairServer) Stats() RepairStats {
	s.mutex.Lock()
	defer s.mutex.Unlock()

	stats := s.earlier
	if s.handlers != nil {
		s.handlers.addCountsTo(&stats)
	}

	return stats
}

func (h *repairHandlers) addCountsTo(stats *RepairStats) {
	stats.Answered += h.repair.Answered.Load()
	stats.Redirected += h.repair.Redirected.Load()
	stats.Refused += h.repair.Refused.Load() + h.reports.Refused.Load() + h.limiter.Refused.Load()
	stats.Symbols += h.repair.Symbols.Load()

	stats.Reports += h.reports.Stored.Load()
	stats.Received += h.reports.Received.Load()
	stats.Failed += h.reports.Failed.Load()
}
