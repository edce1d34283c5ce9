package headend

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rs/zerolog"

	"github.com/dvbh-playout/dvbh/internal/testkit/fixture"
	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

func TestALiveSiteFollowsItsRecordFiles(t *testing.T) {
	good := judge.ReadFile(t, onDemandFile)
	path := filepath.Join(t.TempDir(), "record.xml")
	p := fixture.Plan(t, strings.Replace(changedPlan(onDemandFile, path), "push: udp://239.5.1.3:3937", "rtsp: off", 1))

	if _, err := Open(p, nil, false, new(memoryVersions), zerolog.Nop()); err == nil {
		t.Fatal("a missing file passes outside a live start")
	}

	synctest.Test(t, func(t *testing.T) {
		// The Sites inherit this server, which counts as started, so they need no listener.
		server := &pullServer{stop: func() {}}
		store := new(memoryVersions)
		site := &Site{plan: p, pull: server, files: newRecordFiles(p.HeadEnd)}
		site.files.share()

		reload := func() {
			next, err := Open(p, site, false, store, zerolog.Nop())
			if err != nil {
				t.Fatal(err)
			}

			if site.open != nil {
				site.Close(next)
			}

			site = next
			site.Start()

			go next.FollowRecords(t.Context(), next.Refresh)
		}

		write := func(text []byte) {
			if err := os.WriteFile(path, text, 0o666); err != nil {
				t.Fatal(err)
			}

			time.Sleep(5 * time.Second)
			synctest.Wait()
		}

		want := func(when, locator string, troubles int) {
			t.Helper()

			response := get(server, "/dvb/sdns/service_discovery", "id=harbour.example&Payload=03&Segment=0000", "")
			if !strings.Contains(response.Body.String(), locator) || len(site.Troubles()) != troubles {
				t.Errorf("%s the troubles are %v, and the answer is %s", when, site.Troubles(), response.Body)
			}
		}

		reload()
		want("without the file", "no ", 1)

		write(good)
		want("with the file", "catalogue.xml", 0)

		write(good[:150])
		want("with the file cut off", "catalogue.xml", 1)

		reload()
		want("after a reload", "catalogue.xml", 1)

		write(bytes.ReplaceAll(good, []byte("catalogue.xml"), []byte("other.xml")))
		want("with another file", "other.xml", 0)
	})
}
