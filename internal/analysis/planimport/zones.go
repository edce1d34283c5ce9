package planimport

import (
	"fmt"
	"strings"
	"time"

	"github.com/dvbh-playout/dvbh/plan"
	"github.com/dvbh-playout/dvbh/psisi"
)

// zones pairs countries with their time zones, each as COUNTRY:ZONE. Of zones that fit equally
// well, the earlier is taken.
var zones = strings.Fields(`
	GBR:Europe/London DEU:Europe/Berlin FIN:Europe/Helsinki ALB:Europe/Tirane AUT:Europe/Vienna
	BEL:Europe/Brussels BGR:Europe/Sofia CHE:Europe/Zurich CZE:Europe/Prague DNK:Europe/Copenhagen
	ESP:Europe/Madrid EST:Europe/Tallinn FRA:Europe/Paris GRC:Europe/Athens HRV:Europe/Zagreb
	HUN:Europe/Budapest IRL:Europe/Dublin ITA:Europe/Rome LTU:Europe/Vilnius LVA:Europe/Riga
	NLD:Europe/Amsterdam NOR:Europe/Oslo POL:Europe/Warsaw PRT:Europe/Lisbon ROU:Europe/Bucharest
	RUS:Europe/Moscow SWE:Europe/Stockholm TUR:Europe/Istanbul UKR:Europe/Kyiv

	EGY:Africa/Cairo GHA:Africa/Accra KEN:Africa/Nairobi MAR:Africa/Casablanca NGA:Africa/Lagos
	ZAF:Africa/Johannesburg

	IND:Asia/Kolkata IRN:Asia/Tehran ISR:Asia/Jerusalem MMR:Asia/Yangon MYS:Asia/Kuala_Lumpur
	NPL:Asia/Kathmandu VNM:Asia/Ho_Chi_Minh

	AUS:Australia/Sydney AUS:Australia/Adelaide AUS:Australia/Darwin NZL:Pacific/Auckland

	COL:America/Bogota USA:America/New_York USA:America/Chicago USA:America/Denver
	USA:America/Los_Angeles CAN:America/St_Johns`)

// addTimeZone adds a zone that gives the same local time as a TOT's first region. The TOT has only
// offsets, which a plan cannot state.
func addTimeZone(network *entry, tot *psisi.TOT) {
	offsets, ok := firstOf[psisi.LocalTimeOffsets](tot.Descriptors)
	if !ok || len(offsets.Regions) == 0 {
		return
	}

	region := offsets.Regions[0]

	if zone := likeliestZone(region, tot.Time); zone != "" {
		network.add("country", "%s", quote(region.Country))
		network.add("time_zone", "%s", zone).remark("a zone with the TOT's offset; check that it is yours")
	}
}

// likeliestZone returns the name of a zone that has a region's offset now, or "" if none is known.
// It prefers a zone that also has the region's next change, and after that one of the region's country.
func likeliestZone(want psisi.LocalTimeOffset, now time.Time) string {
	// A zone of a fixed offset has no country, and in its name the sign is reversed.
	fixed := fmt.Sprintf(":Etc/GMT%+d", -want.Offset/time.Hour)

	best := ""
	bestScore := 0

	for _, candidate := range append([]string{fixed}, zones...) {
		country, name, _ := strings.Cut(candidate, ":")

		got, ok := regionOf(name, now)
		if !ok || got.Offset != want.Offset {
			continue
		}

		score := 1

		neverChanges := got.Offset == got.NextOffset
		if got.NextOffset == want.NextOffset && (neverChanges || got.Change.Equal(want.Change)) {
			score += 2
		}

		if country == want.Country.String() {
			score++
		}

		if score > bestScore {
			best = name
			bestScore = score
		}
	}

	return best
}

// regionOf returns what the TOT of a plan with a time zone would say. It fails if the zone is unknown.
func regionOf(zoneName string, now time.Time) (psisi.LocalTimeOffset, bool) {
	zone, err := time.LoadLocation(zoneName)
	if err != nil {
		return psisi.LocalTimeOffset{}, false
	}

	network := plan.Network{TimeZone: zone}
	offsets, _ := firstOf[psisi.LocalTimeOffsets](network.TOT(now).Descriptors)

	return offsets.Regions[0], true
}
