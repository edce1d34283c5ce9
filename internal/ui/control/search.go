package control

import (
	"context"
	"errors"
	"net"
	"os"
	"slices"
	"syscall"
	"time"
)

const (
	// greetingTimeout is how long a run may take to greet. Once the plan's own run has greeted, the others get only
	// stragglerTime, so that a run which is stopped does not slow the reloads of all others.
	greetingTimeout = 5 * time.Second
	stragglerTime   = 250 * time.Millisecond

	// redialPause is the time between tries of a socket whose backlog is full.
	redialPause = 10 * time.Millisecond

	// maxSockets is the most control sockets that are asked.
	maxSockets = 4096
)

// localRun is a run that has greeted, and waits for a request.
type localRun struct {
	conn     *net.UnixConn
	owner    credentials
	greeting greeting
}

// survey is what the control sockets have said.
type survey struct {
	runs []*localRun

	// silent counts the runs that did not greet in time.
	silent int
}

// callAll hears the greeting of each run in this network namespace. The caller must close the survey.
func callAll(ctx context.Context, wanted planFile) *survey {
	ctx, cancel := context.WithTimeout(ctx, greetingTimeout)
	defer cancel()

	names := listSockets()
	names = names[:min(len(names), maxSockets)]

	// Each call gives a run or nil.
	called := make(chan *localRun)
	for _, name := range names {
		go func() { called <- call(ctx, name) }()
	}

	s := new(survey)

	for range names {
		run := <-called

		switch {
		case run != nil:
			s.runs = append(s.runs, run)
		case ctx.Err() != nil:
			s.silent++
		}

		if run != nil && run.obeysUs() && run.greeting.Plan.likenessTo(wanted) == sameEntry {
			time.AfterFunc(stragglerTime, cancel)
		}
	}

	return s
}

// call returns nil if the run behind a socket has gone, or does not greet before ctx ends.
func call(ctx context.Context, name string) *localRun {
	address := &net.UnixAddr{Net: "unix", Name: name}

	conn, err := net.DialUnix("unix", nil, address)
	for errors.Is(err, syscall.EAGAIN) && ctx.Err() == nil {
		time.Sleep(redialPause)

		conn, err = net.DialUnix("unix", nil, address)
	}

	if err != nil {
		return nil
	}

	keep := context.AfterFunc(ctx, func() { conn.Close() })

	hello, helloErr := receive[greeting](conn)
	owner, ownerErr := credentialsOf(conn)

	if isKept := keep(); !isKept || helloErr != nil || ownerErr != nil {
		conn.Close()

		return nil
	}

	return &localRun{conn: conn, owner: owner, greeting: hello}
}

func (r *localRun) obeysUs() bool { return mayCommand(os.Geteuid(), r.owner.user) }

// runsOf returns the runs that match a plan best. It returns those of other users only if there are no others.
func (s *survey) runsOf(wanted planFile) []*localRun {
	for _, obeysUs := range []bool{true, false} {
		for _, match := range []likeness{sameEntry, sameFile} {
			runs := slices.DeleteFunc(slices.Clone(s.runs), func(r *localRun) bool {
				return r.obeysUs() != obeysUs || r.greeting.Plan.likenessTo(wanted) != match
			})

			if len(runs) > 0 {
				return runs
			}
		}
	}

	return nil
}

func (s *survey) close() {
	for _, run := range s.runs {
		run.conn.Close()
	}
}
