package remote

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	srt "github.com/datarhei/gosrt"
	"github.com/datarhei/gosrt/packet"

	"github.com/dvbh-playout/dvbh/internal/send/feed/source"
)

// srtCaller fetches a transport stream from an SRT listener.
type srtCaller struct {
	source *srtSource
}

// Play implements [source.Source].
func (c *srtCaller) Play(ctx context.Context, sink source.Sink) error {
	config := c.source.config
	config.ConnectionTimeout = c.source.silence

	conn, err := srt.DialWithContext(ctx, "srt", c.source.address, config)
	if err != nil {
		if ctx.Err() != nil {
			return ctx.Err()
		}

		return c.explain(err)
	}

	_, err = c.source.receive(ctx, conn, sink)

	return err
}

// explain says why a call has failed. gosrt gives the listener's reason only as text.
func (c *srtCaller) explain(err error) error {
	text := err.Error()
	hasPassphrase := c.source.config.Passphrase != ""

	isRefused := func(reasons ...srt.RejectionReason) bool {
		return slices.ContainsFunc(reasons, func(reason srt.RejectionReason) bool {
			return strings.HasSuffix(text, ": "+packet.HandshakeType(reason).String())
		})
	}

	switch {
	case isRefused(srt.REJ_BADSECRET) && hasPassphrase:
		return errors.New("the listener has refused the call: the passphrase is wrong")
	case isRefused(srt.REJ_UNSECURE) && hasPassphrase:
		return errors.New("the listener has refused the call: it uses no passphrase, and the feed has one")
	case isRefused(srt.REJ_BADSECRET, srt.REJ_UNSECURE):
		return errors.New("the listener has refused the call: it needs a passphrase; add ?passphrase= to the feed")
	case isRefused(srt.REJ_BACKLOG, srt.REJX_CONFLICT, srt.REJX_OVERLOAD):
		return errors.New("the listener has refused the call: it is busy with another")
	case strings.Contains(text, "connection rejected"):
		return errors.New("the listener has refused the call; check the streamid and the passphrase, " +
			"and that it has the stream")
	case strings.Contains(text, "connection timeout"):
		return fmt.Errorf("no SRT listener answers at %s; if the sender calls too, add ?mode=listener to the feed",
			c.source.address)
	}

	return fmt.Errorf("cannot call: %w", err)
}
