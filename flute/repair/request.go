package repair

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/dvbh-playout/dvbh/flute"
)

const (
	// maxID is the highest SBN, and the highest ESI.
	maxID = 0xFFFF

	// maxRanges is the most ranges of symbols that a request may come to.
	maxRanges = 0xFFFF
)

// symbolRequest asks for symbols of a file.
type symbolRequest struct {
	// location is the file's URI as it was sent, which may or may not have been coded once more.
	location string

	// md5 names the version of the file, unless it is nil.
	md5 []byte

	// selections is nil for all source symbols of the file.
	selections []selection
}

// selection asks for the same symbols of each of some blocks.
type selection struct {
	blocks span

	// symbols counts only if allSource is false.
	symbols   span
	allSource bool
}

// span is the numbers from first to last, both included.
type span struct {
	first int
	last  int
}

// parseRequest reads the query of a repair request (6.2.1.1.7), such as this one:
//
//	fileURI=a.txt&SBN=0;ESI=12,44,78&SBN=2&SBN=3;ESI=55-98
func parseRequest(query string) (symbolRequest, error) {
	var request symbolRequest

	for parameter := range strings.SplitSeq(query, "&") {
		key, value, _ := strings.Cut(parameter, "=")
		if key == "fileURI" {
			request.location = value
			continue
		}

		value, err := url.PathUnescape(value)
		if err != nil {
			return symbolRequest{}, err
		}

		if err := request.addParameter(key, value); err != nil {
			return symbolRequest{}, fmt.Errorf("%.40q: %w", parameter, err)
		}
	}

	if request.location == "" {
		return symbolRequest{}, errors.New("the request has no fileURI")
	}

	return request, nil
}

// addParameter takes the decoded value of any parameter but fileURI.
func (r *symbolRequest) addParameter(key, value string) error {
	switch key {
	case "Content-MD5":
		digest, err := base64.StdEncoding.DecodeString(value)
		r.md5 = digest

		return err

	case "SBN":
		return r.addSelections(value)
	}

	return errors.New("unknown parameter")
}

// addSelections reads the value of an SBN parameter, such as "2" or "0;ESI=12,55-98".
func (r *symbolRequest) addSelections(value string) error {
	blockText, symbolList, hasSymbols := strings.Cut(value, ";ESI=")

	blocks, err := parseSpan(blockText)
	if err != nil {
		return err
	}

	if !hasSymbols {
		r.selections = append(r.selections, selection{blocks: blocks, allSource: true})
		return nil
	}

	for symbolText := range strings.SplitSeq(symbolList, ",") {
		symbols, err := parseSpan(symbolText)
		if err != nil {
			return err
		}

		r.selections = append(r.selections, selection{blocks: blocks, symbols: symbols})
	}

	return nil
}

// parseSpan reads "7", "7-9", or "7+3" for three numbers from 7 on.
func parseSpan(text string) (span, error) {
	before := text
	after := text
	afterIsCount := false

	if i := strings.IndexAny(text, "-+"); i >= 0 {
		before = text[:i]
		after = text[i+1:]
		afterIsCount = text[i] == '+'
	}

	// A count of all ids needs one bit more than an id.
	first, firstErr := strconv.ParseUint(before, 10, 16)
	second, secondErr := strconv.ParseUint(after, 10, 17)

	s := span{first: int(first), last: int(second)}
	if afterIsCount {
		s.last = s.first + int(second) - 1
	}

	if firstErr != nil || secondErr != nil || s.last < s.first || s.last > maxID {
		return span{}, fmt.Errorf("needs numbers from 0 to %d, in rising order", maxID)
	}

	return s, nil
}

// resolve returns the symbols that a request asks of an object, sorted by block, and their number.
// Once the request is far too large to answer it adds no more, so its work is bounded.
func (r *symbolRequest) resolve(oti flute.OTI) (ranges []flute.Range, symbols int, err error) {
	// More symbols than this are too many for an answer even if each has one byte.
	const tooManySymbols = maxAnswerBytes

	blocks := oti.SourceBlocks()

	selections := r.selections
	if selections == nil && oti.Length > 0 {
		selections = []selection{{blocks: span{first: 0, last: blocks - 1}, allSource: true}}
	}

	for _, s := range selections {
		if s.blocks.last >= blocks {
			return nil, 0, fmt.Errorf("SBN %d is out of range: the file has %d blocks", s.blocks.last, blocks)
		}

		for block := s.blocks.first; block <= s.blocks.last && symbols <= tooManySymbols; block++ {
			selected, err := s.rangeIn(block, oti)
			if err != nil {
				return nil, 0, err
			}

			ranges = append(ranges, selected)
			symbols += selected.Count

			// Too many ranges are refused in the same way as too many symbols.
			if len(ranges) > maxRanges {
				symbols += tooManySymbols
			}
		}
	}

	slices.SortStableFunc(ranges, func(a, b flute.Range) int { return cmp.Compare(a.Block, b.Block) })

	return ranges, symbols, nil
}

// rangeIn returns the symbols that the selection asks for in one block of an object.
func (s selection) rangeIn(block int, oti flute.OTI) (flute.Range, error) {
	if s.allSource {
		_, k := oti.Block(block)

		return flute.Range{Block: block, First: 0, Count: k}, nil
	}

	if s.symbols.last >= oti.SymbolIDs(block) {
		return flute.Range{}, fmt.Errorf("ESI %d is out of range in block %d", s.symbols.last, block)
	}

	return flute.Range{Block: block, First: s.symbols.first, Count: s.symbols.last - s.symbols.first + 1}, nil
}

// queryFor returns the query for as many of the ranges as fit a short query and a number of symbols,
// and the ranges that remain. It shortens a range in place by what the query asks of it.
func queryFor(e *flute.Entry, ranges []flute.Range, symbols int) (query string, rest []flute.Range) {
	// No range is added once the ranges take so many bytes of the query.
	const rangeBytes = 1500

	query = fileQuery(e)
	fullLength := len(query) + rangeBytes
	previousBlock := -1

	for len(ranges) > 0 && symbols > 0 && len(query) < fullLength {
		r := &ranges[0]
		count := min(r.Count, symbols)

		if r.Block == previousBlock {
			query += fmt.Sprint(",", r.First)
		} else {
			query += fmt.Sprintf("&SBN=%d;ESI=%d", r.Block, r.First)
		}

		if count > 1 {
			query += fmt.Sprint("-", r.First+count-1)
		}

		previousBlock = r.Block
		symbols -= count
		r.First += count
		r.Count -= count

		if r.Count == 0 {
			ranges = ranges[1:]
		}
	}

	return query, ranges
}

// fileQuery returns the parameters that name the version of a file. The location is a URI already,
// so only the characters that would break the query are coded.
func fileQuery(e *flute.Entry) string {
	escaper := strings.NewReplacer("&", "%26", "#", "%23", " ", "%20")

	query := "fileURI=" + escaper.Replace(e.Location)
	if e.MD5 != nil {
		query += "&Content-MD5=" + url.QueryEscape(base64.StdEncoding.EncodeToString(e.MD5))
	}

	return query
}
