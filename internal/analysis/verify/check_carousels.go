package verify

import (
	"errors"

	"github.com/dvbh-playout/dvbh/internal/format/dsmcc"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/psisi"
	"github.com/dvbh-playout/dvbh/ts"
)

const (
	// maxModuleBytes is how much the modules that are not yet whole may take. Beyond that, modules
	// are not checked.
	maxModuleBytes = 16 << 20
	// moduleCycleLimit is how often a block of another module may be sent before an unfinished
	// module counts as missing.
	moduleCycleLimit = 20
)

// carouselCheck judges the DSM-CC data and object carousels, which the terminal receives.
type carouselCheck struct {
	terminal *terminal.Terminal
	findings *findings
}

func (c *carouselCheck) subscribe(on *events) {
	c.terminal.Carousels = dsmcc.Memory{Blocks: maxModuleBytes, Unpacked: maxModuleBytes}

	on.dataFault.add(c.reportFault)
	on.end.add(c.checkCarousels)
}

// isCarouselFault reports whether a fault in a data stream is for the carouselCheck. All others
// are for the pesCheck.
func isCarouselFault(s *terminal.DataStream, err error) bool {
	return errors.Is(err, dsmcc.ErrUnversioned) || plan.DataKind(s.Profile).IsCarousel() || s.Carousel != nil
}

func (c *carouselCheck) reportFault(s *terminal.DataStream, err error) {
	switch {
	case errors.Is(err, dsmcc.ErrUnversioned):
		c.findings.raise(carouselVersion, s.PID, c.terminal.Now, "%v", err)
	case isCarouselFault(s, err) && !errors.Is(err, ts.ErrUnsupported):
		c.findings.raise(carouselMalformed, s.PID, c.terminal.Now, "%v", err)
	}
}

func (c *carouselCheck) checkCarousels(*Result) {
	for _, s := range c.terminal.Data {
		if s.Carousel == nil {
			continue
		}

		c.checkContent(s)

		if s.Component != nil && !c.terminal.Revised() {
			c.checkSignalling(s.Component, s.Carousel)
		}
	}

	if c.terminal.Carousels.Overflowed {
		c.findings.note("The carousels have more modules, blocks or files than dvbh follows; " +
			"the rest were not judged.")
	}
}

// checkContent judges that every module comes, and that every name in a directory leads somewhere.
func (c *carouselCheck) checkContent(s *terminal.DataStream) {
	now := c.terminal.Now

	if id, stuck := s.Carousel.Stuck(moduleCycleLimit); stuck && s.Gaps == 0 {
		c.findings.raise(moduleMissing, s.PID, now,
			"module %d is announced, and not whole after %d sendings of another's block", id, moduleCycleLimit)
	}

	for _, file := range s.Carousel.Files() {
		if errors.Is(file.Err, dsmcc.ErrDangling) {
			c.findings.raiseAbout("tree", carouselMalformed, s.PID, now, "%.200q: %v", file.Path, file.Err)
		}
	}
}

// checkSignalling judges that the carousel on air is the one that the PMT and the SDT describe.
func (c *carouselCheck) checkSignalling(component *terminal.Component, carousel *dsmcc.Receiver) {
	now := c.terminal.Now
	modules, _ := carousel.Modules()

	ids := psisi.Find[psisi.CarouselIdentifier](component.Descriptors)
	if len(ids) > 0 && modules > 0 && ids[0].ID != carousel.ID {
		c.findings.raiseStanding(dataSignalling, component.PID, now,
			"the PMT gives the carousel id %d, and the DII %d", ids[0].ID, carousel.ID)
	}

	inSDT := component.Broadcast
	if inSDT == nil || carousel.Layers == 0 {
		return
	}

	info, ok := inSDT.CarouselInfo()
	announcesObjects := inSDT.ID == psisi.BroadcastObjectCarousel

	if ok && (info.Layers != carousel.Layers || carousel.Objects != announcesObjects) {
		c.findings.raiseStanding(dataSignalling, component.PID, now,
			"the SDT announces the kind %v with %d layers, and the carousel on air is another",
			plan.DataKind(inSDT.ID), info.Layers)
	}
}
