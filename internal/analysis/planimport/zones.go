package planimport

import (
	"fmt"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/psisi"
)

// zones pairs countries with a zone of theirs. The TOT has only offsets, which a plan cannot state.
var zones = strings.Fields(`
	GBR:Europe/London DEU:Europe/Berlin FIN:Europe/Helsinki ALB:Europe/Tirane AUT:Europe/Vienna BEL:Europe/Brussels
	BGR:Europe/Sofia CHE:Europe/Zurich CZE:Europe/Prague DNK:Europe/Copenhagen ESP:Europe/Madrid EST:Europe/Tallinn
	FRA:Europe/Paris GRC:Europe/Athens HRV:Europe/Zagreb HUN:Europe/Budapest IRL:Europe/Dublin ITA:Europe/Rome
	LTU:Europe/Vilnius LVA:Europe/Riga NLD:Europe/Amsterdam NOR:Europe/Oslo POL:Europe/Warsaw PRT:Europe/Lisbon
	ROU:Europe/Bucharest RUS:Europe/Moscow SWE:Europe/Stockholm TUR:Europe/Istanbul UKR:Europe/Kyiv
	EGY:Africa/Cairo GHA:Africa/Accra KEN:Africa/Nairobi MAR:Africa/Casablanca NGA:Africa/Lagos ZAF:Africa/Johannesburg
	IND:Asia/Kolkata IRN:Asia/Tehran ISR:Asia/Jerusalem MMR:Asia/Yangon MYS:Asia/Kuala_Lumpur NPL:Asia/Kathmandu VNM:Asia/Ho_Chi_Minh
	AUS:Australia/Sydney AUS:Australia/Adelaide AUS:Australia/Darwin NZL:Pacific/Auckland COL:America/Bogota
	USA:America/New_York USA:America/Chicago USA:America/Denver USA:America/Los_Angeles CAN:America/St_Johns`)

// addTimeZone looks for a zone that gives the same local time: one of the country's if possible.
func addTimeZone(network *entry, d psisi.LocalTimeOffsets, now time.Time) {
	if len(d.Regions) == 0 {
		return
	}
	want := d.Regions[0]
	// In the names of these zones the sign is reversed.
	candidates := append([]string{fmt.Sprintf(":Etc/GMT%+d", -want.Offset/time.Hour)}, zones...)
	best, highest := "", 0
	for _, candidate := range candidates {
		country, name, _ := strings.Cut(candidate, ":")
		zone, err := time.LoadLocation(name)
		if err != nil {
			continue
		}
		got := psisi.Find[psisi.LocalTimeOffsets]((&plan.Network{TimeZone: zone}).TOT(now).Descriptors)[0].Regions[0]
		score := 1
		if got.NextOffset == want.NextOffset && (got.Change.Equal(want.Change) || got.Offset == got.NextOffset) {
			score += 2
		}
		if country == want.Country.String() {
			score++
		}
		if got.Offset == want.Offset && score > highest {
			best, highest = name, score
		}
	}
	if best != "" {
		network.add("country", "%s", quote(want.Country))
		network.add("time_zone", "%s", best).remark("a zone with the TOT's offset; check that it is yours")
	}
}
