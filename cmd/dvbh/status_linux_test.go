package main

import (
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/dvbh-playout/dvbh/internal/testkit/browser"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/internal/testkit/netns"
	"github.com/dvbh-playout/dvbh/internal/testkit/sample"
)

const hostileName = `<img src=x onerror="document.title='run'"> & Ää`

// busyStation has three services with traffic, one without, a carousel and a guide.
func busyStation(t *testing.T, name string, environment ...string) (*liveRun, string) {
	s := newStation(t)
	tree{"a.bin": sample.Noise(1, 300_000), "b.txt": {1}}.writeTo(t, s.path("files"))
	plan := smallMultiplex + "network: {name: Harbour Mobile TV}\nguide: on\ninputs: ['udp://239.1.1.1:5000', 'udp://239.1.1.2:5000']\noutputs: rtp://127.0.0.1:1234?fec=10x5\nservices:\n" +
		"- {name: News, streams: [{destinations: 239.1.1.1, rate: 500 kbit/s, mpe_fec: {code_rate: 3/4}}]}\n" +
		"- {name: Sport, streams: [{destinations: 239.1.1.2, rate: 400 kbit/s, mpe_fec: {code_rate: 3/4}}]}\n" +
		"- {name: '" + strings.ReplaceAll(name, "'", "''") + "', streams: [{destinations: 239.1.1.3, rate: 96 kbit/s, silence: 1 s}]}\n" +
		"- {name: Downloads, streams: [{rate: 128 kbit/s, carousels: [{directory: files, destination: '239.1.9.1:4001', settle: 100 ms}]}]}"
	s.start(plan, environment...)
	talker(t, "239.1.1.1:5000", 10*time.Millisecond)
	talker(t, "239.1.1.2:5000", 16*time.Millisecond)
	return s, plan
}

func TestTheStatusPage(t *testing.T) {
	judge.Need(t, "chromium")

	if !netns.Enter(t) {
		return
	}
	picture, name := os.Getenv("STATUS_PICTURE"), hostileName
	if picture != "" {
		name = "Radio"
	}
	s, plan := busyStation(t, name)
	ctx := browser.Open(t, statusURL+"/")
	shows := func(id, text string) {
		t.Helper()
		s.until(id+" shows "+text, func() bool {
			return strings.Contains(browser.Value[string](t, ctx, "document.getElementById('"+id+"').textContent"), text)
		})
	}
	shows("headline", "ON AIR with 1 alarm")
	shows("alarms", "input silent "+name)
	shows("streams", name)
	shows("carousels", "raptor 25%")
	s.until("bursts are drawn", func() bool {
		return browser.Value[bool](t, ctx, "(c => c.getContext('2d').getImageData(0, 0, c.width, c.height).data.some((v, i, d) => i % 4 == 0 && v == 0x2f && d[i + 2] == 0xb3))(document.getElementById('timeline'))")
	})
	if browser.Value[int](t, ctx, "document.images.length") > 0 {
		t.Error("a name has become markup")
	}
	if picture != "" {
		s.until("the timeline is full", func() bool { return s.status().Duration > 12 })
		browser.Do(t, ctx, chromedp.EmulateViewport(1100, 860), chromedp.Sleep(time.Second))
		png, err := chromedp.Run(ctx, chromedp.CaptureScreenshot())
		s.must(err)
		s.must(os.WriteFile(picture, png, 0o666))
	}
	s.write(strings.Replace(plan, "500 kbit/s", "500 kbs", 1))
	for typed, outcome := range map[string]string{"guess": "Wrong token", token: `did you mean "500 kbit/s"`} {
		browser.Value[string](t, ctx, "document.getElementById('token').value = '"+typed+"'")
		browser.Do(t, ctx, chromedp.Click("#reload button"))
		shows("outcome", outcome)
	}
	shows("alarms", "reload refused")
	s.stop(exitGood)
	shows("headline", "NO ANSWER")
}

func TestMetricsTokenAndSystemd(t *testing.T) {
	if !netns.Enter(t) {
		return
	}
	systemd, err := net.ListenPacket("unixgram", filepath.Join(t.TempDir(), "notify"))
	if err != nil {
		t.Fatal(err)
	}
	defer systemd.Close()
	heard := make(chan string, 1000)
	go func() {
		defer close(heard)
		for b := make([]byte, 100); ; {
			n, _, err := systemd.ReadFrom(b)
			if heard <- string(b[:n]); err != nil || string(b[:n]) == "STOPPING=1" {
				return
			}
		}
	}()
	s, _ := busyStation(t, hostileName, "NOTIFY_SOCKET="+systemd.LocalAddr().String())
	for range 50 { // clients that ask and never read, or never finish asking
		for _, text := range []string{strings.Repeat("GET /page.js HTTP/1.1\r\nHost: x\r\n\r\n", 2), "GET /met"} {
			conn, err := net.Dial("tcp", "127.0.0.1:8080")
			s.must(err)
			defer conn.Close()
			conn.Write([]byte(text))
		}
	}
	s.until("News is sent", func() bool { return s.status().Streams[0].Sent > 0 && s.hasAlarm("input-silent") })
	_, metrics := request(t, "GET", statusURL+"/metrics", "")
	for _, want := range []string{`dvbh_stream_sent_datagrams_total{pid="0x0101",service="News"} `, "dvbh_on_air 1\n", `dvbh_alarms{kind="input-silent"} 1`, `dvbh_carousel_files{`} {
		if !strings.Contains(metrics, want) {
			t.Errorf("no %s", want)
		}
	}
	rules := judge.Root("packaging", "alerts.yml")

	t.Run("promtool accepts the metrics and the rules", func(t *testing.T) {
		judge.Need(t, "promtool")

		judge.Run(t, []byte(metrics), "promtool", "check", "metrics")
		judge.Run(t, nil, "promtool", "check", "rules", rules)
	})

	for _, name := range regexp.MustCompile(`dvbh_\w+`).FindAllString(string(judge.ReadFile(t, rules)), -1) {
		if !strings.Contains(metrics, "# TYPE "+name+" ") {
			t.Errorf("the alert rules use %s", name)
		}
	}
	for _, c := range []struct {
		method, authorization string
		want                  int
	}{{"POST", "", 401}, {"POST", "Bearer open-sesam", 401}, {"POST", "Basic " + token, 401}, {"GET", "Bearer " + token, 405}} {
		if status, _ := request(t, c.method, statusURL+"/api/reload", "", "Authorization", c.authorization); status != c.want {
			t.Errorf("%+v: %d", c, status)
		}
	}
	if status, text := request(t, "GET", statusURL+"/healthz", ""); status != http.StatusOK || s.stop(exitGood).Reloads > 0 {
		t.Error(text)
	}
	var all string
	for message := range heard {
		all += message + " "
	}
	if !regexp.MustCompile(`^READY=1 (WATCHDOG=1 ){4,}STOPPING=1 $`).MatchString(all) {
		t.Error(all)
	}
}
