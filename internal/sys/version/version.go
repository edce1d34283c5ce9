// Package version finds out which version of dvbh a program was built from.
package version

import "runtime/debug"

const (
	module = "github.com/dvbh-playout/dvbh"

	// unreleased stands for a build that the Go tool has given no version.
	unreleased = "0.1.0-dev"
)

// OfBuild returns the version of this module, whether the program is dvbh itself or only imports it.
func OfBuild() string {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		return unreleased
	}

	for _, built := range append([]*debug.Module{&info.Main}, info.Deps...) {
		if built.Path == module && built.Version != "" && built.Version != "(devel)" {
			return built.Version
		}
	}

	return unreleased
}
