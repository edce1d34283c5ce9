package esg

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/markup"
)

// Text is a title or synopsis in one language.
type Text struct {
	Language string `xml:"lang,attr"`
	Text     string `xml:",chardata"`
}

// Programme is one event of a service.
type Programme struct {
	Start, End       time.Time
	Titles, Synopses []Text
	// Shortened says that ParseXMLTV has cut a text, or left languages out.
	Shortened bool
}

// What is kept of a programme's titles, and of its synopses.
const (
	maxText      = 4000
	maxLanguages = 8
)

// ParseXMLTV returns the programmes of the channels that are wanted by their id or
// by a display name, in their order. One without an end lasts until the next.
func ParseXMLTV(r io.Reader, wanted func(channel string) bool) (map[string][]Programme, error) {
	decoder := markup.NewDecoder(r)
	decoder.Raw.Entity = xml.HTMLEntity
	channels, isXMLTV := map[string][]Programme{}, false
	names := map[string]string{} // by id
	key := func(id string) (string, bool) {
		name, named := names[id]
		if !named {
			name = id
		}
		return name, named || wanted(id)
	}
	for {
		decoder.Forget()
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			break
		}
		start, isStart := token.(xml.StartElement)
		if isXMLTV = isXMLTV || start.Name.Local == "tv"; err == nil && isStart && start.Name.Local == "programme" {
			err = readProgramme(decoder, &start, key, channels)
		} else if err == nil && isStart && start.Name.Local == "channel" {
			err = readChannel(decoder, &start, wanted, names)
		}
		if err != nil {
			line, _ := decoder.Raw.InputPos()
			return nil, fmt.Errorf("line %d: %w", line, err)
		}
	}
	if !isXMLTV {
		return nil, errors.New("not XMLTV: it has no tv element")
	}
	for name, list := range channels {
		slices.SortStableFunc(list, func(a, b Programme) int { return a.Start.Compare(b.Start) })
		list = slices.CompactFunc(list, func(a, b Programme) bool { return a.Start.Equal(b.Start) })
		for i := range list {
			if list[i].End.IsZero() && i+1 < len(list) {
				list[i].End = list[i+1].Start
			}
		}
		channels[name] = slices.DeleteFunc(list, func(p Programme) bool { return !p.End.After(p.Start) })
	}
	return channels, nil
}

func readChannel(decoder *markup.Decoder, start *xml.StartElement, wanted func(string) bool, names map[string]string) error {
	var e struct {
		ID    string   `xml:"id,attr"`
		Names []string `xml:"display-name"`
	}
	err := decoder.DecodeElement(&e, start)
	if i := slices.IndexFunc(e.Names, wanted); i >= 0 && !wanted(e.ID) && !slices.Contains(slices.Collect(maps.Values(names)), e.Names[i]) {
		names[e.ID] = e.Names[i]
	}
	return err
}

func readProgramme(decoder *markup.Decoder, start *xml.StartElement, key func(id string) (string, bool), channels map[string][]Programme) (err error) {
	var e struct {
		Channel  string `xml:"channel,attr"`
		Start    string `xml:"start,attr"`
		Stop     string `xml:"stop,attr"`
		Titles   []Text `xml:"title"`
		Synopses []Text `xml:"desc"`
	}
	err = decoder.DecodeElement(&e, start)
	name, wanted := key(e.Channel)
	if err != nil || !wanted {
		return err
	}
	var p Programme
	p.Titles, p.Synopses = p.tidy(e.Titles), p.tidy(e.Synopses)
	if p.Start, err = parseTime(e.Start); err == nil && e.Stop != "" {
		p.End, err = parseTime(e.Stop)
	}
	channels[name] = append(channels[name], p)
	return err
}

func (p *Programme) tidy(texts []Text) []Text {
	p.Shortened = p.Shortened || len(texts) > maxLanguages
	texts = texts[:min(len(texts), maxLanguages)]
	for i, t := range texts {
		text := strings.TrimSpace(t.Text)
		p.Shortened = p.Shortened || len(text) > maxText
		texts[i] = Text{strings.ReplaceAll(t.Language, "_", "-"), strings.ToValidUTF8(text[:min(len(text), maxText)], "")}
	}
	return texts
}

// parseTime reads XMLTV's YYYYMMDDhhmmss, or a start of that, with an offset or else in UTC.
func parseTime(text string) (time.Time, error) {
	const layout = "20060102150405"
	text = strings.TrimSpace(text)
	zone := strings.TrimLeft(text, "0123456789")
	digits := text[:len(text)-len(zone)]
	if zone = strings.TrimSpace(zone); zone == "" || zone == "UTC" || zone == "GMT" || zone == "Z" {
		zone = "+0000"
	}
	t, err := time.Parse(layout[:max(min(len(digits), len(layout)), 8)]+" -0700", digits+" "+zone)
	if err != nil {
		return t, fmt.Errorf("the time %.40q needs the form 20260131200000 +0100", text)
	}
	return t, nil
}
