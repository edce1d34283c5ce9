package main

import (
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/browser"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
)

type discovery struct {
	Verdict     string
	EntryPoints []string `json:"entry_points"`
	Providers   []struct{ Name, Version string }
	Services    []struct {
		Name, Triplet string
		Locations     []string
	}
}

func discovered(t *testing.T, args ...string) discovery {
	t.Helper()
	d := decode[discovery](t, dvbh(t, exitGood, append([]string{"discover", "--json"}, args...)...).out)
	if d.Verdict != "clean" || len(d.Providers) != 1 || len(d.Services) == 0 {
		t.Fatalf("%+v", d)
	}
	return d
}

// headEndExample is configs/dvb-ip.yaml for a station.
func headEndExample(t *testing.T, changes ...string) string {
	changes = append(changes, "\nstatus:", "\n#", "demo/", judge.Root("configs", "demo")+"/", "[dvb-ip/", "["+judge.Root("configs", "dvb-ip")+"/")
	return strings.NewReplacer(changes...).Replace(string(judge.ReadFile(t, judge.Root("configs", "dvb-ip.yaml"))))
}

func TestFFprobeOpensWhatIsAnnounced(t *testing.T) {
	judge.Need(t, "ffprobe")

	if !netns.Enter(t) {
		return
	}
	s := newStation(t).start(headEndExample(t, "rtp://127.0.0.1:1234", "rtp://239.5.1.1:1234?fec=10x5"))
	locations := discovered(t, "127.0.0.1").Services[0].Locations
	if !slices.Equal(locations, []string{"rtp://239.5.1.1:1234", "rtsp://127.0.0.1:8554/multiplex"}) {
		t.Fatal(locations)
	}
	for _, transport := range []string{"udp", "tcp", "udp_multicast"} {
		out := string(judge.Run(t, nil, "ffprobe", "-rtsp_transport", transport, "-probesize", "200k", "-of", "flat", "-show_programs", locations[1]))
		for _, want := range []string{"program_id=101", `service_name="News"`, `service_name="Ferries & fares"`, "pcr_pid=258"} {
			if !strings.Contains(out, want) {
				t.Errorf("no %s in\n%s", want, out)
			}
		}
	}
	if out := s.stop(exitGood).Outputs[0]; out.Dropped > 0 {
		t.Errorf("%+v", out)
	}
}

func TestRecordsFollowReloadsAndRestarts(t *testing.T) {
	judge.Need(t, "chromium")

	if !netns.Enter(t) {
		return
	}
	named := func(name string) string {
		return headEndExample(t, "name: News", "name: '"+strings.ReplaceAll(name, "'", "''")+"'", "[News,", "[101,", "push: udp://127.0.0.1:3937", "push: {destination: 'udp://224.0.23.14:3937', cycle: 200 ms}") + "state: state.json"
	}
	s := newStation(t).start(named("News"))
	var first, second uint8
	fmt.Sscan(discovered(t, "127.0.0.1").Providers[0].Version, &first)
	s.write(named(hostileName))
	s.reload()
	s.until("the record changes", func() bool {
		_, record := request(t, "GET", "http://127.0.0.1:3937/dvb/sdns/service_discovery?id=harbour.example&Payload=02&Segment=0000", "")
		return strings.Contains(record, "&lt;img")
	})
	pushed := discovered(t, "udp://224.0.23.14")
	if fmt.Sscan(pushed.Providers[0].Version, &second); second != first+1 || pushed.Services[0].Name != hostileName {
		t.Errorf("after version %d: %+v", first, pushed)
	}
	s.must(s.Process.Kill())
	s.Wait()
	s.start(named(hostileName))
	if pulled := discovered(t, "http://127.0.0.1:3937"); fmt.Sprint(pulled.Providers, pulled.Services) != fmt.Sprint(pushed.Providers, pushed.Services) {
		t.Errorf("%+v", pulled)
	}
	request(t, "GET", "http://127.0.0.1:3937/dvb/boot?DeviceID=%3Cb%3E/Box/02:00:00:00:00:01&Version=1.0&RAM=65536&Flash=8192", "")
	ctx := browser.Open(t, statusURL+"/")
	s.until("the page lists the device", func() bool {
		return strings.Contains(browser.Value[string](t, ctx, "document.getElementById('devices').textContent"), "<b>/Box/02:00:00:00:00:01")
	})
	s.stop(exitGood)
}

func TestSearchFollowsDHCPThenDNSThenTheGroup(t *testing.T) {
	judge.Need(t, "busybox", "dnsmasq")

	if !netns.Enter(t) {
		return
	}
	netns.IP(t, "link add eth1 type veth peer name box", "addr add 192.0.2.1/24 dev eth1", "link set eth1 up", "link set box up")
	s := newStation(t).start(headEndExample(t, "127.0.0.1:3937}", "192.0.2.1:3937}", "push: udp://127.0.0.1:3937", "push: {destination: 'udp://224.0.23.14:3937', cycle: 200 ms}"))
	serve := func(options ...string) (stop func()) {
		server := exec.CommandContext(t.Context(), "dnsmasq", append(options, "--no-daemon", "--no-resolv", "--no-hosts", "--no-ping", "--leasefile-ro", "--conf-file="+judge.Root("packaging", "dnsmasq.conf"))...)
		s.must(server.Start())
		s.until("dnsmasq listens", func() bool { return strings.Contains(string(judge.ReadFile(t, "/proc/net/udp")), ":0035 ") })
		return func() { server.Process.Kill(); server.Wait() }
	}
	stop := serve()
	script := judge.WriteFile(t, "bound", []byte("#!/bin/sh\n[ $1 != bound ] || printf 'domain %s\\nnameserver %s\\n# %s\\n' $domain $dns \"$opt4 $ntpsrv $siaddr\"\n"))
	s.must(os.Chmod(script, 0o700))
	lease := string(judge.Run(t, nil, "busybox", "udhcpc", "-i", "box", "-fnq", "-t", "20", "-T", "1", "-O", "4", "-s", script))
	if lease != "domain harbour.example\nnameserver 192.0.2.1\n# c0000201 192.0.2.1 192.0.2.1\n" {
		t.Fatalf("%q", lease)
	}
	finds := func(resolvConf, want string) {
		t.Helper()
		if d := discovered(t, "--search", "--resolv-conf", judge.WriteFile(t, "resolv.conf", []byte(resolvConf))); !slices.Equal(d.EntryPoints, []string{want}) {
			t.Errorf("%v, want %s", d.EntryPoints, want)
		}
	}
	finds("nameserver 192.0.2.1", "udp://224.0.23.14")
	stop()
	defer serve("--srv-host=_dvbservdsc._udp.services.dvb.org,group.harbour.example,3937", "--host-record=group.harbour.example,224.0.23.14")()
	finds("nameserver 192.0.2.1", "udp://224.0.23.14:3937")
	finds(lease, "http://headend.harbour.example:3937")
	s.stop(exitGood)
}
