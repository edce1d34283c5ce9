package read

import (
	"errors"
	"net/url"
	"strconv"

	"github.com/dvbh-playout/dvbh/internal/config/document"
	"github.com/dvbh-playout/dvbh/internal/config/model"
)

// readPeer reads the address of the other host of a pair, which shares the token of the status server.
func readPeer(v document.Value, status model.Status) string {
	address, ok := document.Parsed(v, parsePeer)

	if ok && status.Token == "" && status.TokenFile == "" {
		v.Failf("the hosts of a pair need the same status.token or status.token_file, and the plan has neither")
	}

	return address
}

func parsePeer(text string) (string, error) {
	const example = "the other host's status server, such as http://192.0.2.2:8080"

	if _, err := parseHTTPURL(text); err != nil {
		return "", errors.New("needs the URL of " + example)
	}

	parsed, _ := url.Parse(text) // parseHTTPURL has accepted it.
	port, portErr := strconv.ParseUint(parsed.Port(), 10, 16)

	switch {
	case parsed.Hostname() == "" || parsed.Port() != "" && (portErr != nil || port == 0):
		return "", errors.New("needs the host and the port of " + example)
	case parsed.User != nil || parsed.RawQuery != "" || parsed.ForceQuery || parsed.Fragment != "":
		return "", errors.New("takes no user, password or options, but only the URL of " + example)
	}

	return text, nil
}
