package scalar

import (
	"fmt"

	"github.com/dvbh-playout/dvbh/internal/config/spelling"
)

// Spelled returns a parser of one of some names, which stand for the values in the same order.
func Spelled[T any](names []string, values ...T) func(string) (T, error) {
	return func(text string) (T, error) {
		for i, name := range names {
			if spelling.Fold(name) == spelling.Fold(text) {
				return values[i], nil
			}
		}

		var zero T

		return zero, notAmong(text, names)
	}
}

// OneOf returns a parser of one of some values, each by the name that its method String gives.
func OneOf[T fmt.Stringer](values ...T) func(string) (T, error) {
	names := make([]string, len(values))
	for i, value := range values {
		names[i] = value.String()
	}

	return Spelled(names, values...)
}

// Either returns a parser of two names, which stand for false and true.
func Either(whenFalse, whenTrue string) func(string) (bool, error) {
	return Spelled([]string{whenFalse, whenTrue}, false, true)
}

// Switch parses "on" or "off", or another usual word for one of them.
func Switch(text string) (bool, error) {
	switch spelling.Fold(text) {
	case "on", "true", "yes":
		return true, nil
	case "off", "false", "no", "none":
		return false, nil
	}

	return false, notAmong(text, []string{"on", "off"})
}

// IsOff reports whether a text is one of the words for "off".
func IsOff(text string) bool {
	on, err := Switch(text)

	return err == nil && !on
}

func notAmong(text string, names []string) error {
	return fmt.Errorf("not a valid value; %s", spelling.Suggest(text, names))
}
