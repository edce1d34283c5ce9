package main

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// TestScripts runs the scripts in testdata/script. They have the command "status" and these variables:
//
//	ROOT        the folder of the repository
//	WEB_SERVER  the URL of a server that has no pages
//	RTP_PORT    an even UDP port of loopback, which the test holds
//	RTCP_PORT   the port after RTP_PORT, which is free
func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:   filepath.Join("testdata", "script"),
		Setup: setUpScript,
		Cmds:  map[string]func(*testscript.TestScript, bool, []string){"status": statusInScript},
	})
}

func setUpScript(env *testscript.Env) error {
	env.Setenv("ROOT", judge.Root())

	server := httptest.NewServer(http.NotFoundHandler())
	env.Defer(server.Close)
	env.Setenv("WEB_SERVER", server.URL)

	socket, port, err := listenBelowAFreePort()
	if err != nil {
		return err
	}

	env.Defer(func() { socket.Close() })
	env.Setenv("RTP_PORT", strconv.Itoa(port))
	env.Setenv("RTCP_PORT", strconv.Itoa(port+1))

	return nil
}

// listenBelowAFreePort listens on an even UDP port of loopback. The next port was free a moment ago.
func listenBelowAFreePort() (socket net.PacketConn, port int, err error) {
	for range 100 {
		socket, err = net.ListenPacket("udp4", "127.0.0.1:0")
		if err != nil {
			return nil, 0, err
		}

		port = socket.LocalAddr().(*net.UDPAddr).Port
		if port%2 == 0 && isFreeUDPPort(port+1) {
			return socket, port, nil
		}

		socket.Close()
	}

	return nil, 0, errors.New("found no pair of free UDP ports")
}

func isFreeUDPPort(port int) bool {
	socket, err := net.ListenPacket("udp4", fmt.Sprint("127.0.0.1:", port))
	if err != nil {
		return false
	}

	socket.Close()

	return true
}

// statusInScript carries out "status N ARGS…", which runs dvbh with the arguments and demands the exit status N.
func statusInScript(script *testscript.TestScript, _ bool, args []string) {
	want := "exit status " + args[0]

	got := "exit status 0"
	if err := script.Exec("dvbh", args[1:]...); err != nil {
		got = err.Error()
	}

	if got != want {
		script.Fatalf("%s, want %s", got, want)
	}
}
