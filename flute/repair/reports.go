package repair

import (
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/markup"
)

// maxReport is the largest reception report that is read.
const maxReport = 256 << 10

// receptionReport is a reception report (6.2.2.2), and its line in the log.
type receptionReport struct {
	Time   time.Time `json:"time"`
	Sender string    `json:"sender"`
	// Kind is "acknowledgement" or "statistics".
	Kind     string   `json:"kind"`
	Client   string   `json:"client_id,omitempty"`
	Session  string   `json:"session_id,omitempty"`
	Service  string   `json:"service_id,omitempty"`
	Received []string `json:"received"`
	Failed   []string `json:"failed"`
}

type reportBody struct {
	Client  string `xml:"clientId,attr"`
	Session string `xml:"sessionId,attr"`
	Service string `xml:"serviceId,attr"`
	Files   []struct {
		Location string `xml:",chardata"`
		Success  *bool  `xml:"receptionSuccess,attr"`
	} `xml:"fileURI"`
}

// parseReport reads a report's XML.
func parseReport(r io.Reader) (*receptionReport, error) {
	var root struct {
		XMLName          xml.Name     `xml:"receptionReport"`
		Acknowledgements []reportBody `xml:"receptionAcknowledgement"`
		Statistics       []reportBody `xml:"statisticalReport"`
	}
	if err := markup.NewDecoder(r).Decode(&root); err != nil {
		return nil, fmt.Errorf("not a reception report: %w", err)
	}
	report := &receptionReport{Kind: "acknowledgement", Received: []string{}, Failed: []string{}}
	if len(root.Statistics) > 0 {
		report.Kind = "statistics"
	} else if len(root.Acknowledgements) == 0 {
		return nil, errors.New("the report has neither receptionAcknowledgement nor statisticalReport")
	}
	for _, body := range append(root.Acknowledgements, root.Statistics...) {
		report.Client, report.Session, report.Service = body.Client, body.Session, body.Service
		for _, f := range body.Files {
			list := &report.Received
			if f.Success != nil && !*f.Success {
				list = &report.Failed
			}
			*list = append(*list, strings.TrimSpace(f.Location))
		}
	}
	return report, nil
}

// Reports takes reception reports by POST, writes each as a line of JSON, and counts them.
type Reports struct {
	Log io.Writer
	Now func() time.Time
	// Stored counts the reports, and Received and Failed the files that they name.
	Stored, Received, Failed, Refused atomic.Int64

	mutex sync.Mutex
}

func (h *Reports) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	status, err := h.take(w, r)
	if w.Header().Set("Cache-Control", "no-store"); err != nil {
		h.Refused.Add(1)
		http.Error(w, err.Error(), status)
	}
}

func (h *Reports) take(w http.ResponseWriter, r *http.Request) (status int, err error) {
	if r.Method != http.MethodPost {
		w.Header().Set("Allow", http.MethodPost)
		return http.StatusMethodNotAllowed, errors.New("a reception report is a POST")
	}
	report, err := parseReport(http.MaxBytesReader(w, r.Body, maxReport))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return http.StatusRequestEntityTooLarge, fmt.Errorf("a report may have %d bytes", maxReport)
	} else if err != nil {
		return http.StatusBadRequest, err
	}
	report.Time = h.Now().UTC()
	report.Sender, _, _ = net.SplitHostPort(r.RemoteAddr)
	h.mutex.Lock()
	defer h.mutex.Unlock()
	if err := json.NewEncoder(h.Log).Encode(report); err != nil {
		return http.StatusInsufficientStorage, errors.New("the report cannot be stored")
	}
	h.Stored.Add(1)
	h.Received.Add(int64(len(report.Received)))
	h.Failed.Add(int64(len(report.Failed)))
	return http.StatusOK, nil
}
