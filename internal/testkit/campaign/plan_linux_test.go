package campaign

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"text/template"
)

// These encoders are not on air at first.
const (
	firstGuest    = "Fair"
	secondGuest   = "Match"
	coveredBackup = "Spare"
)

// rtpService is a service whose encoder sends RTP to a group, over a link or else over loopback.
type rtpService struct {
	Name  string
	Group string

	link      string
	videoOnly bool
}

// rtpServices, feedAddresses and carousels go with testdata/plan.yaml.
var rtpServices = []rtpService{
	{Name: "Steady", Group: "239.1.1.1"},
	{Name: "Plain", Group: "239.1.1.2"},
	{Name: "Talk", Group: "239.1.1.3"},
	{Name: "Remote", Group: "239.1.1.4", link: inputLink},
	{Name: "Covered", Group: "239.1.1.5", videoOnly: true},
	{Name: coveredBackup, Group: "239.2.1.5", link: backupLink, videoOnly: true},
	{Name: "Tuned", Group: "239.1.1.6"},
	{Name: firstGuest, Group: "239.1.1.7"},
	{Name: secondGuest, Group: "239.1.1.8"},
}

var feedAddresses = map[string]string{"Studio": "239.3.1.1:5000", "Camera": "239.3.1.2:5000"}

// inputs returns the URLs at which dvbh hears the service.
func (r rtpService) inputs() []string {
	url := func(port int) string {
		return fmt.Sprintf("udp://%s:%d?iface=%s", r.Group, port, cmp.Or(r.link, "lo"))
	}

	if r.videoOnly {
		return []string{url(videoPort)}
	}

	return []string{url(videoPort), url(audioPort)}
}

// carousel is a service that sends a directory.
type carousel struct {
	Service     string
	Directory   string
	Destination string
}

// Nothing changes the library. A file of the ticker changes all the time, so that dvbh needs new numbers and room in
// its spool amid every fault.
var (
	library = carousel{Service: "Library", Directory: "library", Destination: "239.1.9.1:4001"}
	ticker  = carousel{Service: "Ticker", Directory: "ticker", Destination: "239.1.9.2:4001"}
	news    = carousel{Service: "News", Directory: "news", Destination: "239.1.9.3:4001"}

	carousels = []carousel{library, ticker, news}
)

// hostKeys are the keys in which the plans of the two hosts differ.
type hostKeys struct {
	Outputs    []string
	State      string
	Recordings string
	Status     string
	Peer       string
}

// planText writes the hosts' plans. Its exported fields and methods are for the template. After the start, only the
// faults of one target use it.
type planText struct {
	site     *site
	template *template.Template

	Host      hostKeys
	Scheduler string
	Carousels []carousel
	Guests    []rtpService
	TunedRate string

	// Mistake is a line for which dvbh must refuse the plan.
	Mistake string
}

func newPlanText(s *site) *planText {
	parsed, err := template.ParseFiles("testdata/plan.yaml")
	s.must(err)

	p := &planText{site: s, template: parsed, Scheduler: "fixed", Carousels: carousels, TunedRate: tunedRates[0]}
	if *seed%2 == 1 {
		p.Scheduler = "statistical"
	}

	for _, h := range s.hosts() {
		p.write(h)
	}

	return p
}

// Inputs returns the inputs of the services that are in the plan.
func (p *planText) Inputs() []string {
	var urls []string

	for _, service := range rtpServices {
		isAbsent := isGuest(service.Name) && !slices.Contains(p.Guests, service)

		if !isAbsent && service.Name != coveredBackup {
			urls = append(urls, service.inputs()...)
		}
	}

	return urls
}

func isGuest(name string) bool {
	return name == firstGuest || name == secondGuest
}

func (p *planText) write(h *host) {
	var text bytes.Buffer

	p.Host = h.keys
	p.site.journal.check(p.template.Execute(&text, p))
	p.site.replace(h.planPath, text.Bytes())
}
