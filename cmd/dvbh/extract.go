package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"github.com/dvbh-playout/dvbh/internal/port/output"
	"github.com/dvbh-playout/dvbh/internal/receive/extract"
	"github.com/dvbh-playout/dvbh/internal/receive/loss"
	"github.com/dvbh-playout/dvbh/internal/receive/recording"
	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/internal/ui/report"
	"github.com/dvbh-playout/dvbh/plan"
)

func extractCommand(c console) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "extract CAPTURE",
		Short: "Receive a recorded multiplex as a handset does",
		Long: `Extract takes the IP datagrams out of a multiplex's MPE, with or without an INT.
It repairs MPE-FEC frames, never passes on a damaged datagram, and reports what
is beyond repair. With --loss it shows what a code rate buys.

With --files it rebuilds the files of all FLUTE sessions, also from a pcap or a
live address that has them without a transport stream. It also writes the files
of data and object carousels, and the payload of pipes and PES data streams.

` + captureHelp + `

Exit status: 0 nothing is lost; 1 datagrams or, with --files, files are lost;
2 there is nothing to read.`,
		Example: `  dvbh extract mux.ts --pcap ip.pcap
  dvbh extract mux.ts --files received --repair http://127.0.0.1:8081/repair
  dvbh extract mux.ts --pid 0x7D3 --files application
  dvbh extract mux.ts --pid 0x101 --loss 5%
  dvbh extract mux.ts --loss 5% --burst-length 200 --seed 7`,
		Args: oneArgument("the recording"),
		RunE: func(cmd *cobra.Command, args []string) error {
			return extractRecording(newReading(newSettings(cmd, c), c), args[0])
		},
	}
	flags := cmd.Flags()
	flags.String("pcap", "", "write the datagrams to this `file`, or - for standard output")
	flags.String("files", "", "write the carousels' files into this `directory`")
	flags.String("repair", "", "ask the repair server at this `URL` for what is missing of a file")
	flags.String("max-unpacked", "256 MiB", "refuse a compressed file that grows beyond this `size`")
	flags.StringArray("pid", nil, "take only this `PID` (repeatable)")
	flags.Bool("json", false, "print the result as JSON")
	addChannelFlags(flags)
	addRecordingFlags(flags)
	return cmd
}

func (r *reading) readChannel() error {
	model, seed, err := r.channel()
	if err == nil && model != (loss.Model{}) {
		r.options.Loses, err = model.Losses(seed)
	}
	return err
}

func extractRecording(r *reading, name string) (err error) {
	path, asJSON := r.path("pcap"), r.isOn("json")
	for _, text := range r.list("pid") {
		pid, err := plan.ParsePID(text)
		if err != nil {
			return fmt.Errorf("%s: found %q: %w", r.origin("pid"), text, err)
		}
		r.options.PIDs = append(r.options.PIDs, pid)
	}
	if path == plan.StandardStream && isTerminal(r.console.out) {
		return errors.New("standard output is a terminal; redirect it, or send the datagrams to a file")
	}
	files, err := r.readFileFlags()
	if err := cmp.Or(err, r.readChannel(), r.err); err != nil {
		return err
	}
	if err := r.open(name); err != nil {
		return err
	}
	defer r.close()
	var file *output.File
	pcap := io.Discard
	if path != "" {
		if file, err = r.claim("pcap", path, nil); err != nil {
			return err
		}
		pcap = file
	}
	t, err := files.tune()
	if _, noStream := errors.AsType[recording.NoStreamError](err); noStream && files.frames != nil && path == "" {
		return files.fromFrames(asJSON)
	} else if err != nil {
		return err
	}
	e := extract.New(t, pcap)
	if e.Files = files.Files; e.Files != nil {
		e.Files.KeepData(t)
	}
	readErr := r.play(t, func() bool { return e.Err == nil })
	if len(t.Streams)+len(t.Data) == 0 {
		return cmp.Or(readErr, noMPE(t, r.options))
	}
	if err = e.Flush(); err == nil && file != nil {
		err = file.Close()
	}
	if err != nil {
		return fault{fmt.Errorf("--pcap: %w", err)}
	}
	for _, pid := range r.options.PIDs {
		if !slices.ContainsFunc(t.Streams, func(s *terminal.Stream) bool { return s.PID == pid }) &&
			!slices.ContainsFunc(t.Data, func(s *terminal.DataStream) bool { return s.PID == pid }) {
			r.log.Warn().Stringer("pid", pid).Msg("this PID carries no MPE or other data")
		}
	}
	if e.Files != nil {
		e.Files.WriteData(t)
	}
	filesErr := files.finish()
	if err := report.Write(r.console.resultsBeside(path), report.NewExtraction(e, path), asJSON); err != nil {
		return fault{err}
	}
	if err = cmp.Or(readErr, filesErr); err == nil && t.Losses() > 0 && (e.Files == nil || path != "") {
		return fault{errors.New("some datagrams are beyond repair")}
	}
	if err == nil && slices.ContainsFunc(t.Data, func(s *terminal.DataStream) bool { return s.Carousel == nil && s.Gaps > 0 }) {
		return fault{errors.New("a data stream has gaps")}
	}
	return err
}

func noMPE(t *terminal.Terminal, options terminal.Options) error {
	if len(options.PIDs) > 0 {
		return fmt.Errorf("%s: no MPE on PID %v, and no other data; dvbh verify lists the streams", t.Recording.Name, options.PIDs)
	}
	return fmt.Errorf("%s: is a transport stream without MPE or other data", t.Recording.Name)
}
