package headend

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
)

// maxQuery is the most bytes of a request's query.
const maxQuery = 2048

// parameters holds the parameters of a query. Their names are in lower case, since the standard spells them
// both ways.
type parameters map[string]string

func parseQuery(text string) (parameters, error) {
	values, err := url.ParseQuery(text)
	query := parameters{}

	for name, list := range values {
		lowerName := strings.ToLower(name)
		if _, seen := query[lowerName]; seen || len(list) > 1 {
			return nil, fmt.Errorf("%q is given twice", name)
		}

		query[lowerName] = list[0]
	}

	return query, err
}

// queryHandler is an http.Handler for requests that consist of a query. It refuses all other requests.
type queryHandler func(w http.ResponseWriter, r *http.Request, query parameters)

func (answer queryHandler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Connection", "close")
	query, err := parseQuery(r.URL.RawQuery)

	switch {
	case len(r.URL.RawQuery) > maxQuery:
		http.Error(w, fmt.Sprintf("a query has at most %d bytes", maxQuery), http.StatusRequestURITooLong)
	case r.ContentLength != 0:
		http.Error(w, "a request has no body", http.StatusRequestEntityTooLarge)
	case err != nil:
		http.Error(w, err.Error(), http.StatusBadRequest)
	default:
		answer(w, r, query)
	}
}
