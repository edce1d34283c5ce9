package campaign

import (
	"hash/crc32"
	"net/netip"
	"testing"

	"github.com/dvbh-playout/dvbh/flute"
	"github.com/dvbh-playout/dvbh/ts"
)

// identities judges, through all restarts, that no identifier gets a second meaning and that no service moves.
type identities struct {
	journal *journal

	symbols map[symbolID]uint32
	objects map[objectID]bool
	tables  map[sectionID]sectionVersion
	places  map[string]place
}

// objectID names a file by its TOI, or with TOI 0 an FDT instance.
type objectID struct {
	session  netip.AddrPort
	tsi      flute.TSI
	toi      flute.TOI
	instance flute.InstanceID
}

// symbolID names the content of an ALC packet.
type symbolID struct {
	object objectID
	block  uint16
	symbol uint16
}

type sectionID struct {
	pid       ts.PID
	table     ts.TableID
	extension uint16
	number    uint8
}

type sectionVersion struct {
	version uint8
	sum     uint32
}

// place is where a flow is on air.
type place struct {
	pid         ts.PID
	destination netip.AddrPort
}

func newIdentities(j *journal) *identities {
	return &identities{
		journal: j,
		symbols: map[symbolID]uint32{},
		objects: map[objectID]bool{},
		tables:  map[sectionID]sectionVersion{},
		places:  map[string]place{},
	}
}

// takeALC compares a packet's symbols with all that have had the same ids. Every pass of an object has its source
// symbols, so a second content shows even if neither is ever received whole.
func (i *identities) takeALC(session netip.AddrPort, payload []byte) {
	packet, err := flute.ParsePacket(payload)
	if err != nil || len(packet.Symbols) == 0 {
		return
	}

	object := objectID{session: session, tsi: packet.TSI, toi: packet.TOI}
	if packet.TOI == 0 {
		object.instance = packet.Instance
	}

	id := symbolID{object: object, block: packet.Block, symbol: packet.Symbol}
	sum := crc32.ChecksumIEEE(packet.Symbols)

	if earlier, known := i.symbols[id]; known && earlier != sum {
		i.journal.fail("in %v, TOI %d (FDT instance %d) has two contents", session, object.toi, object.instance)
	}

	i.symbols[id] = sum
	i.objects[object] = true
}

// takeTable compares a section with the one before it. Versions wrap, so it does not look further back.
func (i *identities) takeTable(pid ts.PID, section ts.Section) {
	const mpeFEC = 0x78

	header, body, err := section.Parse()
	if err != nil || header.TableID == mpeFEC {
		return // The TDT and the TOT have no version, and verify reports a damaged section.
	}

	id := sectionID{pid: pid, table: header.TableID, extension: header.Extension, number: header.Number}
	latest := sectionVersion{version: header.Version, sum: crc32.ChecksumIEEE(body)}

	if earlier, known := i.tables[id]; known && earlier.version == latest.version && earlier != latest {
		i.journal.fail("table %v on PID %v has changed within version %d", id.table, pid, latest.version)
	}

	i.tables[id] = latest
}

func (i *identities) takePlace(flow string, pid ts.PID, destination netip.AddrPort) {
	latest := place{pid: pid, destination: destination}

	if earlier, known := i.places[flow]; known && earlier != latest {
		i.journal.fail("%s has moved from %v on PID %v to %v on PID %v",
			flow, earlier.destination, earlier.pid, destination, pid)
	}

	i.places[flow] = latest
}

func TestIdentitiesFindASecondMeaning(t *testing.T) {
	session := netip.MustParseAddrPort("239.1.9.1:4001")

	alc := func(toi flute.TOI, instance flute.InstanceID, content string) func(*identities) {
		packet := flute.Packet{TSI: 1, TOI: toi, Instance: instance, Symbols: []byte(content)}

		return func(i *identities) { i.takeALC(session, packet.Append(nil)) }
	}

	table := func(version uint8, content string) func(*identities) {
		header := ts.Header{TableID: 2, Version: version}

		return func(i *identities) { i.takeTable(0x100, header.Append(nil, []byte(content))) }
	}

	on := func(pid ts.PID) func(*identities) {
		return func(i *identities) { i.takePlace("News", pid, session) }
	}

	cases := []struct {
		name   string
		first  func(*identities)
		second func(*identities)
		want   string
	}{
		{name: "a file again", first: alc(2, 0, "old"), second: alc(2, 0, "old")},
		{name: "a new TOI", first: alc(2, 0, "old"), second: alc(3, 0, "new")},
		{name: "the same TOI", first: alc(2, 0, "old"), second: alc(2, 0, "new"), want: "TOI 2"},
		{name: "a new instance", first: alc(0, 5, "old"), second: alc(0, 6, "new")},
		{name: "the same instance", first: alc(0, 5, "old"), second: alc(0, 5, "new"), want: "instance 5"},
		{name: "a new version", first: table(1, "old"), second: table(2, "new")},
		{name: "the same version", first: table(1, "old"), second: table(1, "new"), want: "within version 1"},
		{name: "the same PID", first: on(0x101), second: on(0x101)},
		{name: "another PID", first: on(0x101), second: on(0x102), want: "News has moved"},
	}

	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			failures := failuresOf(func(j *journal) {
				judged := newIdentities(j)
				c.first(judged)
				c.second(judged)
			})

			wantFailure(t, failures, c.want)
		})
	}
}
