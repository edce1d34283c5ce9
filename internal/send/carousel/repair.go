package carousel

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"os"
	"sync"
	"time"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/flute/repair"
	"github.com/dvbh-playout/dvbh/internal/sys/web"
	"github.com/dvbh-playout/dvbh/plan"
)

const (
	proceduresType = "text/xml"
	// maxReportLog bounds what terminals can make this host store.
	maxReportLog = 1 << 30
)

// RepairStats counts what the repair server has done.
type RepairStats struct {
	Answered, Redirected, Refused, Symbols int64
	// Reports counts the reception reports, and Received and Failed the files that they name.
	Reports, Received, Failed int64
}

// RepairServer is the HTTP side of a plan's carousels. The zero one is ready to Follow a plan.
type RepairServer struct {
	mutex sync.Mutex
	*repairRoutes
	earlier RepairStats // under other plans
}

type repairRoutes struct {
	server  *repair.Server
	reports repair.Reports
	limiter *web.Limiter
}

// CheckReports reports why reception reports could not be stored.
func CheckReports(planned *plan.Repair) error {
	if planned.Reports == "" {
		return nil
	}
	if err := (&reportLog{path: planned.Reports}).append(nil); err != nil {
		return fmt.Errorf("repair.reports: %w", err)
	}
	return nil
}

// Follow serves a plan's carousels from now on.
func (s *RepairServer) Follow(planned *plan.Repair, senders []*Sender, log zerolog.Logger) {
	r, routes := new(repairRoutes), http.NewServeMux()
	var sources []repair.Source
	for _, sender := range senders {
		if sender.procedures == nil {
			continue
		}
		sdpPath := fmt.Sprintf("/sessions/%d.sdp", len(sources)+1)
		routes.Handle("GET "+sdpPath, web.Document("application/sdp", fileSDP(sender.Plan).Marshal(uint64(len(sources)+1), 1, time.Time{})))
		sources = append(sources, repair.Source{Files: sender, Redirect: cmp.Or(planned.Redirect, planned.URL+sdpPath)})
	}
	r.server = repair.NewServer(planned.Mode, planned.HybridLimit, sources...)
	routes.Handle(plan.RepairPath, r.server)
	routes.Handle("GET /procedures.xml", web.Document(proceduresType, planned.Procedures.Marshal()))
	if planned.Reports != "" {
		r.reports.Log, r.reports.Now = &reportLog{path: planned.Reports, log: log}, time.Now
		routes.Handle(plan.ReportsPath, &r.reports)
	}
	r.limiter = web.NewLimiter(planned.RequestRate, routes)
	earlier := s.Stats()
	s.mutex.Lock()
	defer s.mutex.Unlock()
	s.repairRoutes, s.earlier = r, earlier
}

func (s *RepairServer) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.mutex.Lock()
	limiter := s.limiter
	s.mutex.Unlock()
	limiter.ServeHTTP(w, r)
}

// Stats returns the counts so far.
func (s *RepairServer) Stats() RepairStats {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	e := s.earlier
	if s.repairRoutes == nil {
		return e
	}
	return RepairStats{
		Answered: e.Answered + s.server.Answered.Load(), Redirected: e.Redirected + s.server.Redirected.Load(), Symbols: e.Symbols + s.server.Symbols.Load(),
		Refused: e.Refused + s.server.Refused.Load() + s.reports.Refused.Load() + s.limiter.Refused.Load(),
		Reports: e.Reports + s.reports.Stored.Load(), Received: e.Received + s.reports.Received.Load(), Failed: e.Failed + s.reports.Failed.Load(),
	}
}

// reportLog opens its file for each line, so that the file can be rotated.
type reportLog struct {
	path    string
	log     zerolog.Logger
	failing bool
}

func (l *reportLog) Write(line []byte) (int, error) {
	err := l.append(line)
	if err != nil && !l.failing {
		l.log.Error().Err(err).Msg("reception reports cannot be stored")
	}
	if l.failing = err != nil; l.failing {
		return 0, err
	}
	return len(line), nil
}

func (l *reportLog) append(line []byte) error {
	f, err := os.OpenFile(l.path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666)
	if err != nil {
		return err
	}
	info, err := f.Stat()
	if err == nil && line != nil && info.Size() > maxReportLog {
		err = fmt.Errorf("%s has reached %d MiB; move it away", l.path, maxReportLog>>20)
	} else if err == nil {
		if _, err = f.Write(line); err != nil {
			_ = f.Truncate(info.Size()) // half a line would spoil the next
		}
	}
	return errors.Join(err, f.Close())
}
