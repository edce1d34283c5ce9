package carousel

import (
	"cmp"
	"context"
	"fmt"
	"path"
	"regexp"
	"slices"
	"strconv"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/flute/esg"
	"github.com/dvbh-playout/dvbh/internal/sys/folder"
	"github.com/dvbh-playout/dvbh/plan"
)

// proceduresLocation names the associated delivery procedure description, which travels with the files.
const proceduresLocation = "urn:dvbh:procedures"

// directory supplies the files of a directory.
type directory struct {
	list
	sender     *Sender
	watcher    folder.Watcher
	procedures *flute.File // nil without repair
	described  map[*folder.File]*flute.File
}

func openDirectory(p *plan.Plan, s *Sender) (*directory, error) {
	c := s.Plan
	if err := folder.Check(c.Directory, p.Written()...); err != nil {
		return nil, err
	}
	d := &directory{sender: s, watcher: folder.Watcher{Directory: c.Directory, Problem: s.problems.Report, Gzip: func(name string) bool { return c.SettingsOf(name).Gzip }}}
	if s.procedures != nil {
		d.procedures = flute.NewFile(proceduresLocation, proceduresType, s.procedures.Marshal())
	}
	return d, nil
}

func (d *directory) load(ctx context.Context) {
	files, _ := d.watcher.Scan(ctx)
	d.publish(files)
}

func (d *directory) watch(ctx context.Context, loaded func()) {
	d.watcher.Settle = d.sender.Plan.Settle
	d.watcher.Watch(ctx, func(files []*folder.File) {
		d.publish(files)
		loaded()
	})
}

func (d *directory) publish(files []*folder.File) {
	described, locations := make(map[*folder.File]*flute.File, len(files)), map[string]bool{}
	var list []*flute.File
	for _, f := range files {
		described[f] = d.described[f]
		if described[f] == nil {
			described[f] = d.describe(f)
		}
		if location := described[f].Location; locations[location] {
			d.sender.problems.Report(f.Path, fmt.Errorf("another file is %s too", location))
		} else {
			list, locations[location] = append(list, described[f]), true
		}
	}
	c := d.sender.Plan
	if len(list) == 0 {
		d.sender.log.Warn().Msg("the directory has no file to send")
	} else if c.Entry != "" && !locations[c.BaseURL+flute.Escape(c.Entry)] {
		d.sender.log.Warn().Str("entry", c.Entry).Msg("the entry is not among the files")
	}
	if len(list) > 0 && d.procedures != nil {
		list = slices.Insert(list, 0, d.procedures)
	}
	d.described = described
	d.put(list)
}

// containerName matches the files of a ready-made guide that are containers: their name is or ends in their id.
var containerName = regexp.MustCompile(`^(?:[^.]*[^.0-9])?([0-9]{1,5})(?:\.(?:bin|esg|esgc))?$`)

func (d *directory) describe(f *folder.File) *flute.File {
	c := d.sender.Plan
	settings := c.SettingsOf(f.Path)
	sent := &flute.File{
		Description: flute.Description{
			Location: c.BaseURL + flute.Escape(f.Path), Type: cmp.Or(settings.Type, f.Type), Length: f.Size, MD5: f.MD5,
			Groups: settings.Groups, Cache: settings.Cache,
		},
		Content: f.Content, Weight: settings.Weight, Start: settings.Start, End: settings.End,
	}
	if f.Gzipped {
		sent.Encoding = "gzip"
	}
	if match := containerName.FindStringSubmatch(path.Base(f.Path)); c.Guide != nil && match != nil {
		if id, err := strconv.ParseUint(match[1], 10, 16); err == nil {
			sent.Location, sent.Type = esg.ContainerLocation(uint16(id))
		}
	}
	return sent
}
