package headend

import (
	"net/http"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode"
	"unicode/utf8"
)

const (
	// maxDevices are remembered. A new one then replaces the one heard longest ago.
	maxDevices = 1000
	maxField   = 200
)

// Device is one that has identified itself (clause 9). Its JSON names are public.
type Device struct {
	ID      string     `json:"id"`
	Version string     `json:"version"`
	RAM     uint64     `json:"ram_kib"`
	Flash   uint64     `json:"flash_kib"`
	Address netip.Addr `json:"address"`
	Seen    time.Time  `json:"seen"`
}

type devices struct {
	mutex sync.Mutex
	heard []Device // the latest first
}

func (d *devices) list() []Device {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	return append([]Device{}, d.heard...)
}

func (d *devices) boot(w http.ResponseWriter, r *http.Request, query parameters) {
	valid := true
	text := func(name string) string {
		s := query[name]
		valid = valid && len(s) <= maxField && utf8.ValidString(s) && !strings.ContainsFunc(s, unicode.IsControl)
		return s
	}
	size := func(name string) uint64 {
		n, err := strconv.ParseUint(query[name], 10, 48)
		valid = valid && (err == nil || query[name] == "")
		return n
	}
	from, _ := netip.ParseAddrPort(r.RemoteAddr) // the listener is TCP
	device := Device{text("deviceid"), text("version"), size("ram"), size("flash"), from.Addr().Unmap(), time.Now().UTC()}
	if !valid || strings.Count(device.ID, "/") < 2 {
		http.Error(w, "needs DeviceID=MAKER/MODEL/MAC&Version=TEXT&RAM=KIB&Flash=KIB, with texts of up to 200 bytes", http.StatusBadRequest)
		return
	}
	d.mutex.Lock()
	defer d.mutex.Unlock()
	d.heard = slices.DeleteFunc(d.heard, func(old Device) bool { return old.ID == device.ID })
	d.heard = slices.Insert(d.heard[:min(len(d.heard), maxDevices-1)], 0, device)
}
