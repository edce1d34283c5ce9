package carousel

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/dvbh-playout/dvbh/internal/sys/folder"
)

// alarmTime is the time within which a trouble must stand or be gone.
const alarmTime = 5 * time.Second

func bearAll(string) bool { return true }

// wantTroubles compares the troubles of a Sender with some texts of the form "file name: part of the detail".
func (s *station) wantTroubles(want ...string) {
	s.t.Helper()

	matches := func(got folder.Trouble, want string) bool {
		name, detail, _ := strings.Cut(want, ": ")

		return filepath.Base(got.Path) == name && strings.Contains(got.Detail, detail)
	}

	if got := s.sender.Troubles(); !slices.EqualFunc(got, want, matches) {
		s.t.Errorf("the troubles are %v, want %q", got, want)
	}
}

func TestEachSourceOfALiveGuideFailsAndHealsByItself(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cutOff := listings[:strings.Index(listings, "After lunch")]
		directory := tree{"tv.xml": cutOff}.writeTo(t, t.TempDir())
		p := guidePlan(t, directory, "{xmltv: tv.xml}", "name: News, guide: {sdp: news.sdp}, "+newsStream)

		s := bearingStation(t, p, guideOf(t, p), bearAll)
		<-s.follow()

		wantText(t, "the guide without its sources", s.listen().text(), ">News<")
		s.wantTroubles("news.sdp: without this SDP", "tv.xml: without programmes")

		tree{"news.sdp": encoderSDP + "a=tool:first\n"}.writeTo(t, directory)
		time.Sleep(alarmTime)
		wantText(t, "the guide with its SDP", s.listen().text(), ">News<", "a=tool:first")
		s.wantTroubles("tv.xml: without programmes")

		tree{"tv.xml": listings}.writeTo(t, directory)
		time.Sleep(alarmTime)
		wantText(t, "the whole guide", s.listen().text(), "At noon", "a=tool:first")
		s.wantTroubles()

		must(t, os.Remove(filepath.Join(directory, "tv.xml")))
		tree{"news.sdp": encoderSDP + "a=tool:second\n"}.writeTo(t, directory)
		time.Sleep(alarmTime)
		wantText(t, "the guide whose XMLTV has gone", s.listen().text(), "At noon", "a=tool:second")
		s.wantTroubles("tv.xml: its last good version stays on air")

		next := guidePlan(t, directory, "{xmltv: tv.xml}",
			"name: Renamed, guide: {sdp: news.sdp, xmltv_id: News}, "+newsStream)
		s.sender.Follow(next, guideOf(t, next))
		wantText(t, "the guide after a reload", s.listen().text(), ">Renamed<", "At noon")
		s.wantTroubles("tv.xml: its last good version stays on air")
	})
}

func TestASourceThatIsReplacedEverySecondGoesOnAir(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		directory := tree{"news.sdp": encoderSDP}.writeTo(t, t.TempDir())
		p := guidePlan(t, directory, "on", "guide: {sdp: news.sdp}, "+newsStream)

		s := openStation(t, p, guideOf(t, p))
		<-s.follow()

		for i := range 6 {
			tree{"next": fmt.Sprint(encoderSDP, "a=tool:new", strings.Repeat("+", i), "\n")}.writeTo(t, directory)
			must(t, os.Rename(filepath.Join(directory, "next"), filepath.Join(directory, "news.sdp")))
			time.Sleep(990 * time.Millisecond)
		}

		wantText(t, "the guide", s.listen().text(), "a=tool:new")
		s.wantTroubles()
	})
}
