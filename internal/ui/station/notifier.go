package station

import (
	"context"

	"github.com/coreos/go-systemd/v22/daemon"

	"github.com/dvbh-playout/dvbh/internal/sys/hang"
)

// maxNotifications may wait for systemd. Later ones are dropped.
const maxNotifications = 16

// notifier sends messages to systemd in a goroutine of its own, because a socket that is not read makes its sender
// wait.
type notifier struct {
	states chan string
	stop   context.CancelFunc
	done   <-chan struct{}
}

// startNotifier starts a notifier whose steps belong to the part of a context.
func startNotifier(part context.Context) *notifier {
	ctx, stop := context.WithCancel(part)

	n := &notifier{states: make(chan string, maxNotifications), stop: stop}
	n.done = hang.Go(ctx, func() { n.run(ctx) })

	return n
}

// send queues a message. A ping of the watchdog is left out while several wait, so that pings crowd nothing out.
func (n *notifier) send(state string) {
	if state == daemon.SdNotifyWatchdog && len(n.states) > 1 {
		return
	}

	select {
	case n.states <- state:
	default:
	}
}

// run sends the messages until ctx has ended and none is left.
func (n *notifier) run(ctx context.Context) {
	for ctx.Err() == nil || len(n.states) > 0 {
		select {
		case state := <-n.states:
			end := hang.Step(ctx, "sending a message")
			_, _ = daemon.SdNotify(false, state) // systemd acts by itself if it hears nothing.
			end()

		case <-ctx.Done():
		}
	}
}

// close returns when the messages have been sent, or have been given up.
func (n *notifier) close() {
	n.stop()
	hang.Await(n.done)
}
