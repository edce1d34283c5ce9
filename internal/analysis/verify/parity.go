package verify

import (
	"bytes"
	"sync"

	"github.com/dvbh-playout/dvbh/internal/receive/terminal"
	"github.com/dvbh-playout/dvbh/mpefec"
	"github.com/dvbh-playout/dvbh/ts"
)

// parityJobs is how many frames may be under way. Bursts of several streams can end close together.
const parityJobs = 4

// parityAuditor computes the parity of received frames again. That is a quarter of verify's work, so each
// frame gets a goroutine of its own, which works on a copy. The results are taken in the order of
// the frames, so the findings do not depend on how the goroutines are scheduled.
type parityAuditor struct {
	findings *findings

	// jobs is a ring, in which next is the oldest.
	jobs [parityJobs]parityJob
	next int
}

// parityJob is the comparison of one frame. It reuses its memory from frame to frame. Its goroutine
// owns it until running is done.
type parityJob struct {
	running sync.WaitGroup

	pid  ts.PID
	rows int
	// table is the application data table, and received holds the payloads of the columns.
	table    []byte
	received []byte
	columns  []parityColumn

	// encoders has an encoder for each number of rows that has been seen.
	encoders [mpefec.MaxRows / mpefec.RowStep]*mpefec.Encoder

	// wrong is the first column that differs from the computed parity, or nil.
	wrong *parityColumn
}

// parityColumn is an MPE-FEC section that arrived whole.
type parityColumn struct {
	number  uint8
	address int
	packet  int64
}

// dataTable returns the application data table of a frame that has parity. It fails if a datagram
// may be missing or is not where its address says. The table is valid until the next call.
func (p *parityAuditor) dataTable(f *terminal.Frame) (table []byte, ok bool) {
	job := &p.jobs[p.next]
	p.collect(job)

	job.table = job.table[:0]

	for i := 0; !f.Sections[i].Parity; i++ {
		section := &f.Sections[i]
		nextMayBeLost := f.Sections[i+1].AfterLoss && !section.TableBoundary

		if !section.Whole || int(section.Address) != len(job.table) || nextMayBeLost {
			return nil, false
		}

		job.table = append(job.table, section.Payload()...)
	}

	return job.table, true
}

// audit starts to compare a frame's first parity columns with those of the latest data table. It passes
// over the sections that are damaged or do not fit the frame. The rows must be valid.
func (p *parityAuditor) audit(pid ts.PID, f *terminal.Frame, rows, columns int) {
	job := &p.jobs[p.next]
	p.next = (p.next + 1) % parityJobs

	job.pid = pid
	job.rows = rows
	job.received = job.received[:0]
	job.columns = job.columns[:0]

	for i := range f.Sections {
		if s := &f.Sections[i]; s.Parity && s.Whole && s.Size == rows && s.End() <= rows*columns {
			job.received = append(job.received, s.Payload()...)
			job.columns = append(job.columns, parityColumn{number: s.Number, address: int(s.Address), packet: s.Packet})
		}
	}

	job.running.Go(func() { job.compare(columns) })
}

func (j *parityJob) compare(columns int) {
	kind := j.rows/mpefec.RowStep - 1
	if j.encoders[kind] == nil {
		j.encoders[kind], _ = mpefec.NewEncoder(j.rows) // it fails only for invalid rows
	}

	parity := j.encoders[kind].Parity(j.table, columns)

	for i, column := range j.columns {
		if !bytes.Equal(j.received[i*j.rows:][:j.rows], parity[column.address:][:j.rows]) {
			j.wrong = &j.columns[i]

			return
		}
	}
}

// collect waits for a job, and raises what it has found.
func (p *parityAuditor) collect(job *parityJob) {
	job.running.Wait()

	if job.wrong != nil {
		p.findings.raise(frameParity, job.pid, job.wrong.packet,
			"parity column %d is not the RS(255,191) parity of the frame's datagrams", job.wrong.number)
		job.wrong = nil
	}
}

// finish waits for all jobs.
func (p *parityAuditor) finish(*Result) {
	for i := range parityJobs {
		p.collect(&p.jobs[(p.next+i)%parityJobs])
	}
}
