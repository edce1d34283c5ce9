package sample

import (
	"flag"
	"sync"
	"testing"

	"pgregory.net/rapid"
)

// Property checks a property on the same cases in every run. The flags -rapid.seed and -rapid.checks explore others.
func Property(t *testing.T, property func(*rapid.T)) {
	t.Helper()

	if err := fixSeed(); err != nil {
		t.Fatal(err)
	}

	rapid.Check(t, property)
}

// fixSeed gives rapid the seed 1 in place of its default 0, which stands for a random one.
var fixSeed = sync.OnceValue(func() error {
	seed := flag.Lookup("rapid.seed").Value
	if seed.String() != "0" {
		return nil
	}

	return seed.Set("1")
})
