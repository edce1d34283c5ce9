package dsmcc

import (
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/internal/format/wire"
)

// These are the kinds of object, by their short type_id (TR 101 202, table 4.4).
const (
	kindGateway   = "srg"
	kindDirectory = "dir"
	kindFile      = "fil"
	kindEvents    = "ste"
)

// kindsByFullName has the kind for each full type_id, which other senders may use.
var kindsByFullName = map[string]string{
	"DSM::ServiceGateway": kindGateway,
	"DSM::Directory":      kindDirectory,
	"DSM::File":           kindFile,
	"BIOP::StreamEvent":   kindEvents,
}

// These tag the profile of an IOR, and the two components of that profile.
const (
	tagBIOPProfile    = 0x49534F06
	tagObjectLocation = 0x49534F50
	tagConnBinder     = 0x49534F40
)

// These are the uses of a tap, which say what the stream that it points at carries.
const (
	useEvents   = 0x000D // the events of a stream event object
	useDelivery = 0x0016 // the DII of an object's module
	useObject   = 0x0017 // the blocks of a module
)

const noTimeout = 0xFFFFFFFF

// reference is what an IOR says: the kind of an object, and where the object is.
type reference struct {
	kind     string
	carousel uint32
	module   uint16
	// key tells the object from the others in its module. It is empty if the IOR has no BIOP
	// profile, because the object is in another carousel.
	key string
}

// terminated returns a string as BIOP sends it, with a zero byte at its end.
func terminated(s string) []byte { return append([]byte(s), 0) }

// unterminated returns a received string without the zero bytes at its end.
func unterminated(b []byte) string { return strings.TrimRight(string(b), "\x00") }

// readKind returns the kind that a full or a short type_id stands for.
func readKind(typeID []byte) string {
	name := unterminated(typeID)
	if kind, isFull := kindsByFullName[name]; isFull {
		return kind
	}

	return name
}

// oneTap returns a list of one tap, which points at a stream by its association tag.
//
//	taps_count:8 id:16 use:16 association_tag:16 selector_length:8 selector
func oneTap(use, association uint16, selector []byte) wire.Builder {
	const (
		count = 1
		id    = 0
	)

	return wire.Builder{count}.U16(id).U16(use).U16(association).Prefixed(selector)
}

// ior returns the IOR of an object whose module is listed by the DII with some identification. It
// refers to the DII by that identification alone, so that the IOR stays when the DII's version
// changes (TR 101 202, 4.7.9). The layout is in tables 4.3 and 4.5:
//
//	type_id_length:32 type_id [alignment_gap] taggedProfiles_count:32
//	profileId_tag:32 profile_data_length:32 byte_order:8 liteComponents_count:8
//	componentId_tag:32 length:8 carouselId:32 moduleId:16 version:16 objectKey_length:8 objectKey
//	componentId_tag:32 length:8 taps
func (ref *reference) ior(association, identification uint16) wire.Builder {
	const (
		biopVersion     = 0x0100
		messageSelector = 1
		bigEndian       = 0
		components      = 2
		profiles        = 1
	)

	location := wire.Builder{}.U32(ref.carousel).U16(ref.module).U16(biopVersion).Prefixed([]byte(ref.key))

	transaction := newTransaction(identification, 0)
	selector := wire.Builder{}.U16(messageSelector).U32(uint32(transaction)).U32(noTimeout)

	profile := wire.Builder{bigEndian, components}
	profile = profile.U32(tagObjectLocation).Prefixed(location)
	profile = profile.U32(tagConnBinder).Prefixed(oneTap(useDelivery, association, selector))

	return wire.Builder{}.Loop32(terminated(ref.kind)).U32(profiles).U32(tagBIOPProfile).Loop32(profile)
}

// readIOR reads an IOR, and takes the object's place from the first BIOP profile that gives a key.
func readIOR(r *wire.Reader) (ref reference) {
	typeID := r.Loop32().Rest()
	r.Bytes(-len(typeID) & 3) // alignment_gap, up to a multiple of four bytes
	ref.kind = readKind(typeID)

	for n := r.U32(); n > 0 && r.Err() == nil; n-- {
		tag := r.U32()
		profile := r.Loop32()

		// Another profile leads to an object of another carousel.
		if tag == tagBIOPProfile && ref.key == "" {
			ref.readProfile(profile)
		}
	}

	return ref
}

// readProfile reads the object's place from the body of a BIOP profile.
func (ref *reference) readProfile(r *wire.Reader) {
	r.U8() // byte_order

	for n := r.U8(); n > 0 && r.Err() == nil; n-- {
		tag := r.U32()
		component := r.Loop8()

		if tag == tagObjectLocation {
			ref.carousel = component.U32()
			ref.module = component.U16()
			component.U16() // version
			ref.key = string(component.Prefixed())
		}
	}
}

// gatewayInfo returns the ServiceGatewayInfo, which is the privateData of an object carousel's DSI.
func gatewayInfo(ior wire.Builder) []byte {
	const (
		noTaps     = 0
		noContexts = 0
	)

	return ior.U8(noTaps).U8(noContexts).Loop16(nil) // The loop is the userInfo.
}

// timeoutFor returns the microseconds after which a receiver may give up on a module. It has only
// two results, so that the DIIs seldom change with the length of the cycle.
func timeoutFor(cycle time.Duration) uint32 {
	const usual = 5 * time.Minute

	if cycle > usual/3 {
		return noTimeout
	}

	return uint32(usual.Microseconds())
}

// moduleInfo returns the BIOP::ModuleInfo of a listing (TR 101 202, table 4.14).
//
//	moduleTimeOut:32 blockTimeOut:32 minBlockTime:32 taps userInfoLength:8 userInfo
func moduleInfo(timeout uint32, association uint16, userInfo []byte) []byte {
	const minBlockTime = 0

	times := wire.Builder{}.U32(timeout).U32(timeout).U32(minBlockTime)

	return times.Bytes(oneTap(useObject, association, nil)).Prefixed(userInfo)
}

// readModuleInfo returns the descriptors in a BIOP::ModuleInfo, and reports whether info is one. It
// is if it has that layout, and a tap that points at the module's blocks.
func readModuleInfo(info []byte) (userInfo []byte, ok bool) {
	const timesSize = 12

	r := wire.NewReader(info)
	r.Bytes(timesSize)

	hasObjectTap := false
	for n := r.U8(); n > 0 && r.Err() == nil; n-- {
		r.U16() // id
		use := r.U16()
		r.U16()      // association_tag
		r.Prefixed() // selector

		hasObjectTap = hasObjectTap || use == useObject
	}

	userInfo = r.Prefixed()

	return userInfo, hasObjectTap && r.Err() == nil
}
