package main

import (
	"fmt"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
	"github.com/dvbh-playout/dvbh/plan"
)

func planSchema(t *testing.T) *jsonschema.Schema {
	schema, err := jsonschema.NewCompiler().Compile(judge.WriteFile(t, "schema.json", []byte(dvbh(t, exitGood, "schema").out)))
	if err != nil {
		t.Fatal(err)
	}
	return schema
}

func TestTheSchemaTakesEveryExample(t *testing.T) {
	schema := planSchema(t)
	validate := func(text string) error {
		var document any
		// An editor reads a time as text.
		if err := yaml.Unmarshal([]byte(regexp.MustCompile(`\d{4}-\d\d-\d\dT`).ReplaceAllString(text, "T")), &document); err != nil {
			return err
		}
		return schema.Validate(document)
	}
	plans, _ := filepath.Glob(judge.Root("configs", "*.yaml"))
	for _, file := range append(plans, judge.Root("internal", "ui", "starter", "template", "plan.yaml"), judge.Root("configs", "studies", "annex-a.yaml")) {
		if err := validate(string(judge.ReadFile(t, file))); err != nil {
			t.Errorf("%s: %v", file, err)
		}
	}
	for _, wrong := range []string{"servces: []", "services: [{streams: [{rate: 400}]}]", "multiplex: {cell_id: one}", "guide: maybe"} {
		if validate(wrong) == nil {
			t.Errorf("it takes %s", wrong)
		}
	}
}

// mappings calls visit for each mapping that a schema allows, with a plan that has %s in its place.
func mappings(s *jsonschema.Schema, place string, visit func(place string, keys []string)) {
	if s.Ref != nil {
		mappings(s.Ref, place, visit)
	}
	for _, choice := range slices.Concat(s.AnyOf, s.AllOf) { // a list's item may stand alone
		mappings(choice, place, visit)
	}
	if len(s.Properties) > 0 {
		visit(place, slices.Sorted(maps.Keys(s.Properties)))
	}
	for key, value := range s.Properties {
		mappings(value, fmt.Sprintf(place, "{"+key+": %s}"), visit)
	}
}

// The reader lists the keys of a mapping when it meets an unknown one.
func TestTheSchemaHasTheReadersKeys(t *testing.T) {
	valid, visited := regexp.MustCompile(`zzz: found "1": unknown key;.*valid: ([^)\n]*)`), 0
	mappings(planSchema(t), "%s", func(place string, keys []string) {
		var known []string
		for _, kind := range []string{"mpe", "synchronous", "higher-protocol", "data-carousel", "object-carousel"} {
			text := strings.Replace(fmt.Sprintf(place, "{zzz: 1}"), "{streams: {", "{streams: {kind: "+kind+", ", 1)
			text = "{<<: {services: {streams: {destinations: 239.1.1.1, rate: 9 kbit/s}}}, " + text[1:]
			if _, err := plan.Parse([]byte(text), "plan.yaml"); valid.MatchString(fmt.Sprint(err)) {
				known = append(known, strings.Split(valid.FindStringSubmatch(err.Error())[1], ", ")...)
			}
		}
		if place == "{carousels: %s}" {
			known = append(known, "source") // the schema has one kind of carousel
		}
		slices.Sort(known)
		if visited++; !slices.Equal(slices.Compact(known), keys) {
			t.Errorf("%s: the reader has %v, and the schema %v", place, known, keys)
		}
	})
	if visited < 50 {
		t.Errorf("only %d mappings", visited)
	}
}
