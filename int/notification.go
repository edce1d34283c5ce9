package ipmac

import "github.com/dvbh-playout/dvbh/internal/format/wire"

// Notification announces one sub-table of the INT in the PMT (8.3.1).
type Notification struct {
	Platform PlatformID

	// Action is the action_type of the sub-table, such as [ActionLocate].
	Action uint8

	// Versioned says that Version follows the version of the sub-table.
	Versioned bool
	Version   uint8
}

// These are the parts of a notification's last byte.
const (
	notificationReserved = 0xC0
	flagVersioned        = 0x20
	versionMask          = 0x1F
)

// NotificationSelector returns the selector bytes of the data_broadcast_id_descriptor of a stream
// that carries an INT (table 12):
//
//	length:8 { platform_id:24 action_type:8 reserved:2 versioning_flag:1 version:5 }…
func NotificationSelector(list ...Notification) []byte {
	var loop wire.Builder

	for _, n := range list {
		versioning := notificationReserved | wire.Flag(n.Versioned, flagVersioned) | n.Version&versionMask
		loop = loop.U24(uint32(n.Platform)).U8(n.Action).U8(versioning)
	}

	return wire.Builder{}.Prefixed(loop)
}

// ParseNotificationSelector reads what [NotificationSelector] writes. Any error wraps ts.ErrMalformed.
func ParseNotificationSelector(selector []byte) ([]Notification, error) {
	var list []Notification

	loop := wire.NewReader(selector).Loop8()
	for loop.More() {
		platform := PlatformID(loop.U24())
		action := loop.U8()
		versioning := loop.U8()

		list = append(list, Notification{
			Platform:  platform,
			Action:    action,
			Versioned: versioning&flagVersioned != 0,
			Version:   versioning & versionMask,
		})
	}

	return list, readError("IP/MAC_notification_info", loop)
}
