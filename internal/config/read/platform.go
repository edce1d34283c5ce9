package read

import (
	"fmt"
	"slices"
	"strings"

	ipmac "github.com/dvbh-playout/dvbh/int"
	"github.com/dvbh-playout/dvbh/internal/config/document"
	"github.com/dvbh-playout/dvbh/internal/config/model"
	"github.com/dvbh-playout/dvbh/internal/config/scalar"
	"github.com/dvbh-playout/dvbh/internal/config/spelling"
	"github.com/dvbh-playout/dvbh/psisi"
)

const defaultPlatformID = 0xFFF001

var parsePlatformID = scalar.Number[ipmac.PlatformID](1, 0xFFFFFE)

// readPlatforms reads the key "platforms" of the plan. A plan that lists none has one with the
// defaults.
func readPlatforms(root document.Mapping, network *model.Network) []*model.Platform {
	list := root.Get("platforms").List(maxPlatforms)
	if len(list) == 0 {
		list = []document.Value{root.Value().Absent("platforms[0]")}
	}

	var platforms []*model.Platform
	for _, v := range list {
		platforms = append(platforms, readPlatform(v, network))
	}

	return platforms
}

// readPlatform only checks the keys under "int". The assign stage reads their values.
func readPlatform(v document.Value, network *model.Network) *model.Platform {
	m := v.Mapping("id", "name", "provider", "int", "address_form", "dial_up")

	platform := &model.Platform{
		ID:        defaultPlatformID,
		Names:     readNamesOrDefault(m.Get("name"), network),
		Providers: readNames(m.Get("provider"), network.Language),
	}
	*model.Details(platform) = model.PlatformDetails{
		MaskTargets: document.Optional(m, "address_form", scalar.Either("slash", "mask"), false),
		DialUp:      readDialUp(m.Get("dial_up")),
		At:          m,
		INTAt:       m.Get("int").Mapping("pid", "service_id", "pmt_pid", "name"),
	}

	if v.Given() {
		platform.ID = document.Required(m, "id", "0xFFF001", parsePlatformID)
	}

	return platform
}

// readNamesOrDefault is readNames with the network's name as the default.
func readNamesOrDefault(v document.Value, network *model.Network) []ipmac.PlatformName {
	if names := readNames(v, network.Language); len(names) > 0 {
		return names
	}

	return []ipmac.PlatformName{{Language: network.Language, Name: network.Name}}
}

// readNames reads one name in the default language, or a mapping from languages to names.
func readNames(v document.Value, defaultLanguage psisi.Code) []ipmac.PlatformName {
	if !v.IsMapping() {
		if name, ok := document.Parsed(v, scalar.Text); ok {
			return []ipmac.PlatformName{{Language: defaultLanguage, Name: name}}
		}

		return nil
	}

	var names []ipmac.PlatformName
	m := v.Mapping()

	for _, key := range m.Keys() {
		language, err := scalar.Language(key)
		inLanguage := func(name ipmac.PlatformName) bool { return name.Language == language }

		switch {
		case err != nil:
			m.Get(key).Failf("the key %v", err)
		case slices.ContainsFunc(names, inLanguage):
			m.Get(key).Failf("the language is repeated")
		default:
			name := document.Required(m, key, "Harbour", scalar.Text)
			names = append(names, ipmac.PlatformName{Language: language, Name: name})
		}
	}

	return names
}

// platformAmong returns a parser that finds one of some platforms, by its id or by one of its names.
func platformAmong(platforms []*model.Platform) func(string) (*model.Platform, error) {
	return func(text string) (*model.Platform, error) {
		var choices []string
		id, err := parsePlatformID(text)

		for _, platform := range platforms {
			if err == nil && platform.ID == id {
				return platform, nil
			}

			choices = append(choices, platform.ID.String())
		}

		var found []*model.Platform

		for _, platform := range platforms {
			for _, name := range platform.Names {
				if isSameName(name.Name, text) {
					found = append(found, platform)

					break
				}

				choices = append(choices, name.Name.String())
			}
		}

		switch len(found) {
		case 0:
			return nil, fmt.Errorf("no such platform; %s", spelling.Suggest(text, choices))
		case 1:
			return found[0], nil
		}

		return nil, fmt.Errorf("%d platforms have this name; give the id", len(found))
	}
}

// readDialUp reads the telephone number of a platform's return channel, as the descriptors of its
// INT.
func readDialUp(v document.Value) []psisi.Descriptor {
	if !v.Given() {
		return nil
	}

	m := v.Mapping(
		"country_prefix", "international_area_code", "operator_code", "national_area_code", "number", "from_abroad")

	telephone := psisi.Telephone{
		ForeignAvailability:   isOn(m, "from_abroad"),
		CountryPrefix:         document.Optional(m, "country_prefix", digitsUpTo(3), ""),
		InternationalAreaCode: document.Optional(m, "international_area_code", digitsUpTo(7), ""),
		OperatorCode:          document.Optional(m, "operator_code", digitsUpTo(3), ""),
		NationalAreaCode:      document.Optional(m, "national_area_code", digitsUpTo(7), ""),
		CoreNumber:            document.Required(m, "number", "5550100", digitsUpTo(15)),
	}

	return []psisi.Descriptor{ipmac.ISPAccessMode{Mode: ipmac.DialUp}, telephone}
}

// digitsUpTo returns a parser of a part of a telephone number.
func digitsUpTo(limit int) func(string) (string, error) {
	return func(text string) (string, error) {
		if len(text) > limit || strings.Trim(text, "0123456789+-*# ") != "" {
			return "", fmt.Errorf("needs up to %d digits", limit)
		}

		return text, nil
	}
}
