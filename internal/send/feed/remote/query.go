package remote

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/dvbh-playout/dvbh/internal/config/spelling"
	"github.com/dvbh-playout/dvbh/internal/send/feed/repack"
)

// secretOptions are those whose values no message may show. Servers such as MediaMTX take a password in the stream ID.
var secretOptions = []string{"passphrase", "streamid"}

// parseQuery reads the options of a URL. A value may have escapes such as %26. Any other character stands for itself,
// since stream IDs have # and = in them, and passphrases have + and %.
func parseQuery(query string, known ...string) (url.Values, error) {
	options := url.Values{}
	afterSecret := false

	for option := range strings.SplitSeq(query, "&") {
		name, value, _ := strings.Cut(option, "=")
		isKnown := slices.Contains(known, name)

		switch {
		case option == "":
			continue
		case !isKnown && afterSecret:
			// What looks like a name may be the rest of the secret.
			return nil, fmt.Errorf("an option is none of %s; write %%26 for an & in a passphrase or stream ID",
				strings.Join(known, ", "))
		case !isKnown:
			return nil, fmt.Errorf("unknown option %s; %s", spelling.Quote(name), spelling.Suggest(name, known))
		case options.Has(name):
			return nil, fmt.Errorf("the option %s is repeated", name)
		}

		if unescaped, err := url.PathUnescape(value); err == nil {
			value = unescaped
		}

		options.Set(name, value)
		afterSecret = afterSecret || slices.Contains(secretOptions, name)
	}

	return options, nil
}

// newStream returns the repacker for the programme that the option program chooses.
func newStream(options url.Values, o repack.Options) (*repack.Stream, error) {
	if options.Has("program") {
		program, err := parseProgram(options.Get("program"))
		if err != nil {
			return nil, err
		}

		o.Program = program
	}

	return repack.NewStream(o), nil
}

func parseProgram(text string) (uint16, error) {
	base := 10

	digits, isHex := strings.CutPrefix(strings.ToLower(text), "0x")
	if isHex {
		base = 16
	}

	program, err := strconv.ParseUint(digits, base, 16)
	if err != nil || program == 0 {
		return 0, errors.New("option program: needs the number of a programme, from 1 to 65535")
	}

	return uint16(program), nil
}
