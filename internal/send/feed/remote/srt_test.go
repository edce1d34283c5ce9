package remote

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	srt "github.com/datarhei/gosrt"

	"github.com/dvbh-playout/dvbh/internal/testkit/encoder"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

const (
	passphrase      = "open-sesame-1"
	wrongPassphrase = "open-sesame-2"
)

func call(t *testing.T, port int, passphrase, streamID string) (srt.Conn, error) {
	config := srt.DefaultConfig()
	config.Passphrase = passphrase
	config.StreamId = streamID
	config.ConnectionTimeout = patience

	conn, err := srt.DialWithContext(t.Context(), "srt", loopback(port), config)
	if err == nil {
		t.Cleanup(func() { conn.Close() })
	}

	return conn, err
}

// answerOnce listens for one call, and refuses it as libsrt would if its passphrase is another.
func answerOnce(t *testing.T, port int, passphrase string) <-chan srt.Conn {
	listener, err := srt.Listen("srt", loopback(port), srt.DefaultConfig())
	if err != nil {
		t.Fatal(err)
	}

	t.Cleanup(listener.Close)

	answered := make(chan srt.Conn, 1)

	go func() {
		defer close(answered)

		request, err := listener.Accept2()

		switch {
		case err != nil:
		case request.IsEncrypted() != (passphrase != ""):
			request.Reject(srt.REJ_UNSECURE)
		case passphrase != "" && request.SetPassphrase(passphrase) != nil:
			request.Reject(srt.REJ_BADSECRET)
		default:
			conn, _ := request.Accept()
			answered <- conn
		}
	}()

	return answered
}

func sendClip(t *testing.T, conn srt.Conn, clip *encoder.Clip) {
	t.Helper()

	send(t, conn, chunks(clip.TransportStream(t), datagramSize)...)
}

func wantNoSecret(t *testing.T, text string) {
	t.Helper()

	if strings.Contains(text, "sesame") {
		t.Errorf("a secret shows in %q", text)
	}
}

func TestAnSRTListenerTakesOneSenderAtATime(t *testing.T) {
	t.Parallel()

	const streamID = "#!::r=sesame,m=publish"

	port := encoder.FreePorts(t, 1)
	url := "srt://" + loopback(port) + "?mode=listener&streamid=" + streamID + "&passphrase=" + passphrase
	p := play(t, open(t, url, patient), new(recorder))
	awaitSocket(t, port)

	for _, refused := range []struct{ passphrase, streamID, warning string }{
		{passphrase: wrongPassphrase, streamID: streamID, warning: "127.0.0.1: its passphrase is wrong"},
		{streamID: streamID, warning: "it has no passphrase"},
		{passphrase: passphrase, streamID: "other", warning: "its streamid is not the feed's"},
	} {
		if _, err := call(t, port, refused.passphrase, refused.streamID); err == nil {
			t.Errorf("the call %+v was taken", refused)
		}

		p.awaitWarning(t, refused.warning)
	}

	for seed := range byte(2) {
		conn, err := call(t, port, passphrase, streamID)
		if err != nil {
			t.Fatal(err)
		}

		if _, err := call(t, port, passphrase, streamID); err == nil {
			t.Error("a second sender was taken")
		}

		clip := encoder.NoiseClip(time.Second, seed)
		sendClip(t, conn, clip)
		p.awaitClip(t, clip, 1, lastFrames)
		p.awaitWarning(t, "another sender is connected")

		sender := conn.LocalAddr().String()
		conn.Close()
		p.awaitWarning(t, sender+": the sender has ended the connection")
	}

	wantOneStream(t, p.sink)
	wantNoSecret(t, p.sink.warned())

	p.cancel()

	if err := p.end(t); !errors.Is(err, context.Canceled) {
		t.Errorf("Play has returned %v", err)
	}

	wantFree(t, port)
}

func TestAnSRTCallerGoesOnWithTheNextCall(t *testing.T) {
	t.Parallel()

	port := encoder.FreePorts(t, 1)
	feed := open(t, "srt://"+loopback(port)+"?latency=50ms&passphrase="+passphrase, patient)
	sink := new(recorder)

	for seed := range byte(2) {
		t.Run("call", func(t *testing.T) {
			answered := answerOnce(t, port, passphrase)
			p := play(t, feed, sink)
			conn := <-answered

			clip := encoder.NoiseClip(time.Second, seed)
			sendClip(t, conn, clip)
			p.awaitClip(t, clip, 1, lastFrames)

			conn.Close()
			wantError(t, p.end(t), "the sender has ended the connection")
		})
	}

	wantOneStream(t, sink)
}

func TestAnSRTCallerSaysWhyItFailed(t *testing.T) {
	t.Parallel()

	for _, c := range []struct{ query, listeners, want string }{
		{query: "?passphrase=" + wrongPassphrase, listeners: passphrase, want: "the passphrase is wrong"},
		{query: "?passphrase=" + passphrase, want: "it uses no passphrase"},
		{listeners: passphrase, want: "it needs a passphrase"},
	} {
		port := encoder.FreePorts(t, 1)
		answerOnce(t, port, c.listeners)

		err := open(t, "srt://"+loopback(port)+c.query, patient).Play(t.Context(), new(recorder))
		wantError(t, err, c.want)
		wantNoSecret(t, err.Error())
	}

	port := encoder.FreePorts(t, 1)
	p := playAgainAndAgain(t, open(t, "srt://"+loopback(port), hasty), new(recorder))
	p.awaitWarning(t, "no SRT listener answers at "+loopback(port))

	answerOnce(t, port, "")
	p.awaitWarning(t, "nothing has come for 200ms")
}

func TestFFmpegSendsOverSRT(t *testing.T) {
	judge.Need(t, "ffmpeg")
	t.Parallel()

	path := encoder.MakeClip(t, 2*time.Second)
	clip := encoder.ReadClip(t, path)

	// The end of a connection cuts off what is in flight, so more follows the frames that must come.
	clip.Frames = clip.Frames[:len(clip.Frames)/3]

	faster := []string{"-readrate", "2"}

	t.Run("ffmpeg calls", func(t *testing.T) {
		t.Parallel()

		port := encoder.FreePorts(t, 1)
		url := "srt://" + loopback(port) + "?streamid=news&passphrase="
		p := play(t, open(t, url+passphrase+"&mode=listener", patient), new(recorder))
		awaitSocket(t, port)

		encoder.SendStream(t, path, url+wrongPassphrase)
		p.awaitWarning(t, "its passphrase is wrong")

		for times := 1; times <= 2; times++ {
			encoder.SendStream(t, path, url+passphrase, faster...).Wait(t)
			p.awaitClip(t, clip, times, 0)
			p.await(t, "the end", func() bool { return strings.Count(p.sink.warned(), "has ended") == times })
		}

		wantOneStream(t, p.sink)
	})

	t.Run("ffmpeg listens", func(t *testing.T) {
		t.Parallel()

		port := encoder.FreePorts(t, 1)
		url := "srt://" + loopback(port) + "?passphrase="
		feed := open(t, url+passphrase, patient)
		sink := new(recorder)

		for times := 1; times <= 2; times++ {
			sender := encoder.SendStream(t, path, url+passphrase+"&mode=listener", faster...)
			awaitSocket(t, port)

			wantError(t, open(t, url+wrongPassphrase, patient).Play(t.Context(), sink), "the passphrase is wrong")

			p := play(t, feed, sink)
			p.awaitClip(t, clip, times, 0)
			wantError(t, p.end(t), "the sender has ended the connection")
			sender.Wait(t)
		}

		wantOneStream(t, sink)
	})
}
