package document

import (
	"strings"

	"go.yaml.in/yaml/v3"
)

// Parsed returns the scalar at v, and whether there is a valid one. An error of parse becomes a
// mistake at v.
func Parsed[T any](v Value, parse func(string) (T, error)) (result T, ok bool) {
	if !v.Given() {
		return result, false
	}

	if v.node.Kind != yaml.ScalarNode {
		v.Failf("needs a single value, not a list or a mapping (quote a value that has a colon or brackets)")

		return result, false
	}

	result, err := parse(strings.TrimSpace(v.node.Value))
	if err != nil {
		v.Failf("%v", err)
	}

	return result, err == nil
}

// ParsedOr returns the scalar at v, or fallback if there is no valid one.
func ParsedOr[T any](v Value, parse func(string) (T, error), fallback T) T {
	if result, ok := Parsed(v, parse); ok {
		return result
	}

	return fallback
}

// Optional returns the scalar of a key, or fallback if there is no valid one.
func Optional[T any](m Mapping, name string, parse func(string) (T, error), fallback T) T {
	return ParsedOr(m.Get(name), parse, fallback)
}

// Required returns the scalar of a key that must be there, or the zero value if there is no valid
// one. The example shows the user what the key takes.
func Required[T any](m Mapping, name, example string, parse func(string) (T, error)) T {
	var zero T

	return ParsedOr(m.Need(name, example), parse, zero)
}
