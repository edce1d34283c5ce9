package campaign

import (
	"github.com/dvbh-playout/dvbh/internal/send/playout"
)

func sourceTargets() []target {
	return []target{
		{name: "encoder", faults: []fault{
			{name: "silent", play: silenceTalk},
			{name: "video stops", play: stopVideoOfTalk},
			{name: "flood", play: floodTalk},
			{name: "garbage", play: garbleTalk},
		}},
		{name: "feed", faults: []fault{
			{name: "goes away", play: func(e *episode) { breakStudio(e, silent) }},
			{name: "garbage", play: func(e *episode) { breakStudio(e, garbled) }},
			{name: "video stops", play: stopVideoOfStudio},
		}},
		{name: "backup input", faults: []fault{
			{name: "takes over", play: silenceCovered},
			{name: "link deleted", play: deleteBackupLink},
		}},
		{name: "backup feed", faults: []fault{
			{name: "takes over", play: silenceCamera},
		}},
	}
}

// misbehaving has an encoder or one of its media behave badly.
func misbehaving(source interface{ behave(behaviour) }, bad behaviour) trouble {
	return func() (mend func()) {
		source.behave(bad)

		return func() { source.behave(asPlanned) }
	}
}

// An RTP encoder numbers only what it sends, so of the faults of Talk only the flood excuses a loss.

func silenceTalk(e *episode) {
	e.mayRaise(unseen("Talk"))
	e.suffer(misbehaving(e.site.encoders["Talk"], silent), about("Talk", playout.InputSilent))
}

func stopVideoOfTalk(e *episode) {
	e.mayRaise(unseen("Talk"))
	e.suffer(misbehaving(e.site.encoders["Talk"].video(), silent), about("video of Talk", playout.MediumSilent))
}

func floodTalk(e *episode) {
	talk := e.site.encoders["Talk"]

	// The kernel drops a part of the flood if dvbh is stopped meanwhile.
	e.mayLose(talk)
	e.mayRaise(unseen("Talk"), about("239.1.1.3", playout.InputLoss))
	e.suffer(misbehaving(talk, flooding), about("Talk", playout.Overload))
}

func garbleTalk(e *episode) {
	e.suffer(misbehaving(e.site.encoders["Talk"], garbled), unseen("Talk"))
}

// A feed that comes back begins at a key frame, so each of its faults may cost pictures.

func breakStudio(e *episode, bad behaviour) {
	studio := e.site.encoders["Studio"]
	address := feedAddresses["Studio"]

	e.mayLose(studio)
	e.mayRaise(unseen("Studio"), about("Studio", playout.InputSilent), about(address, playout.InputLoss))
	e.mayRaise(anyOf(playout.PeerOutOfStep))
	e.suffer(misbehaving(studio, bad), about(address, playout.InputDown))
}

func stopVideoOfStudio(e *episode) {
	studio := e.site.encoders["Studio"]

	e.mayLose(studio)
	e.mayRaise(unseen("Studio"), anyOf(playout.PeerOutOfStep))
	e.suffer(misbehaving(studio.video(), silent), about("video of Studio", playout.MediumSilent))
}

func silenceCovered(e *episode) {
	s := e.site

	e.mayRaise(unseen("Covered"), about("Covered", playout.InputSilent))
	e.suffer(func() (mend func()) {
		speak := misbehaving(s.encoders["Covered"], silent)()

		return func() {
			e.await("the backup is on air", s.encoders[coveredBackup].video().flow.goesOn())
			speak()
		}
	}, about("Covered", playout.BackupActive))
}

func silenceCamera(e *episode) {
	camera := e.site.encoders["Camera"]

	e.mayLose(camera)
	e.mayRaise(about(feedAddresses["Camera"], playout.InputDown, playout.InputLoss))
	e.mayRaise(about("Camera", playout.InputSilent), anyOf(playout.PeerOutOfStep))
	e.suffer(misbehaving(camera, silent), about("Camera", playout.BackupActive))
}
