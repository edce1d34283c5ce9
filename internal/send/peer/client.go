package peer

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

const (
	// Route is the path on the status server to which a host posts its message.
	Route = "/api/peer"

	// exchangeTimeout is the longest that one exchange may take, from its connection to its last byte.
	exchangeTimeout = 2 * time.Second

	maxHeaderSize = 16 << 10

	// An answer has these headers, with the nanoseconds that the answering host's Link.Now showed when the
	// request came and when the answer left. In the body, they would wait for its encoding and its transfer.
	receivedHeader = "Dvbh-Received"
	answeredHeader = "Dvbh-Answered"
)

// newClient returns a client that takes the token to the named host and nowhere else. It follows no
// redirect, and a Transport without the field Proxy ignores the proxies of the environment.
func newClient() *http.Client {
	return &http.Client{
		Transport: &http.Transport{
			MaxConnsPerHost:        1,
			MaxResponseHeaderBytes: maxHeaderSize,
			IdleConnTimeout:        10 * time.Second,
			TLSHandshakeTimeout:    exchangeTimeout,
			DisableCompression:     true,
		},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// answer is what an exchange has brought back.
type answer struct {
	message *Message
	trip    roundTrip

	// size counts the bytes of both messages.
	size int
}

// post sends a message to the status server at an address, and returns the answer.
func (l *Link) post(ctx context.Context, address, token string, own *Message) (answer, error) {
	text, err := own.encode()
	if err != nil {
		return answer{}, err
	}

	ctx, cancel := context.WithTimeout(ctx, exchangeTimeout)
	defer cancel()

	target := strings.TrimSuffix(address, "/") + Route

	request, err := http.NewRequestWithContext(ctx, http.MethodPost, target, bytes.NewReader(text))
	if err != nil {
		return answer{}, err
	}

	request.Header.Set("Authorization", "Bearer "+token)
	request.Header.Set("Content-Type", "application/json")

	trip := roundTrip{sent: l.Now()}

	response, err := l.client.Do(request)
	if err != nil {
		return answer{}, explain(err)
	}
	defer response.Body.Close()

	trip.returned = l.Now()

	if response.StatusCode != http.StatusOK {
		return answer{}, refusal(response.StatusCode)
	}

	message, size, err := readMessage(response.Body)
	if err != nil {
		return answer{}, explain(err)
	}

	if message.Air == nil {
		return answer{}, errors.New("its answer does not tell what it has on air")
	}

	if err := trip.readStamps(response.Header); err != nil {
		return answer{}, err
	}

	return answer{message: message, trip: trip, size: len(text) + size}, nil
}

// readStamps takes the other host's two times from the headers of its answer.
func (t *roundTrip) readStamps(header http.Header) error {
	received, receivedErr := strconv.ParseInt(header.Get(receivedHeader), 10, 64)
	answered, answeredErr := strconv.ParseInt(header.Get(answeredHeader), 10, 64)

	t.received = time.Duration(received)
	t.answered = time.Duration(answered)

	isInRange := 0 <= t.received && t.received <= t.answered && t.answered <= maxSpan
	if receivedErr != nil || answeredErr != nil || !isInRange || t.answered-t.received > 2*exchangeTimeout {
		return errors.New("its answer does not tell the time of its clock")
	}

	return nil
}

// explain shortens the error of an exchange. The alarm names the address itself.
func explain(err error) error {
	if errors.Is(err, context.DeadlineExceeded) {
		return fmt.Errorf("it has not answered within %v", exchangeTimeout)
	}

	if inRequest, ok := errors.AsType[*url.Error](err); ok {
		return inRequest.Err
	}

	return err
}

// refusal says what an HTTP status other than 200 means.
func refusal(code int) error {
	switch {
	case code == http.StatusUnauthorized:
		return errors.New("it has another status.token")
	case code == http.StatusForbidden:
		return errors.New("it has no status.token that it can use")
	case code == http.StatusServiceUnavailable:
		return errors.New("it is not on air yet")
	case code == http.StatusBadRequest:
		return errors.New("it cannot use this host's message; run the same version of dvbh on both")
	case code == http.StatusNotFound || code == http.StatusMethodNotAllowed:
		return errors.New("it is not the status server of a dvbh that can be a peer")
	case code/100 == 3:
		return errors.New("it redirects to another address, to which the token is not sent")
	default:
		return fmt.Errorf("it answers with the HTTP status %d", code)
	}
}
