package main

import (
	"encoding/csv"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"github.com/spf13/viper"
	"golang.org/x/term"

	"github.com/dvbh-playout/dvbh/internal/send/remux"
	"github.com/dvbh-playout/dvbh/plan"
)

const variablePrefix = "DVBH_"

var variableSpelling = strings.NewReplacer("-", "_", ".", "_")

func variableOf(key string) string {
	return variablePrefix + strings.ToUpper(variableSpelling.Replace(key))
}

// settings gives a command's flags over its DVBH_* variables. After the first
// bad value it yields zeros, so a command checks err once.
type settings struct {
	values *viper.Viper
	flags  *pflag.FlagSet
	log    zerolog.Logger
	err    error
}

func newSettings(cmd *cobra.Command, c console) *settings {
	s := &settings{values: viper.New(), flags: cmd.Flags()}
	s.values.SetEnvPrefix(strings.TrimSuffix(variablePrefix, "_"))
	s.values.SetEnvKeyReplacer(variableSpelling)
	s.values.AutomaticEnv()
	s.err = s.values.BindPFlags(s.flags)

	if s.log = zerolog.New(c.err); isTerminal(c.err) {
		s.log = zerolog.New(zerolog.ConsoleWriter{Out: c.err, TimeFormat: time.TimeOnly})
	}
	s.log = s.log.Level(setting(s, "log-level", zerolog.ParseLevel)).With().Timestamp().Logger()
	s.warnOfUnknownVariables(cmd.Root())
	return s
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// origin names where a key's value comes from.
func (s *settings) origin(key string) string {
	if s.flags.Changed(key) {
		return "--" + key
	}
	return variableOf(key)
}

// setting parses the value of a key; it is zero if the key has none.
func setting[T any](s *settings, key string, parse func(string) (T, error)) (result T) {
	text := s.values.GetString(key)
	if s.err != nil || text == "" && !s.flags.Changed(key) {
		return result
	}
	result, err := parse(text)
	if err != nil {
		s.err = fmt.Errorf("%s: found %q: %w", s.origin(key), text, err)
	}
	return result
}

func (s *settings) isOn(key string) bool {
	return setting(s, key, func(text string) (bool, error) {
		on, err := strconv.ParseBool(text)
		if err != nil {
			return false, errors.New("needs true or false")
		}
		return on, nil
	})
}

func (s *settings) path(key string) string {
	return setting(s, key, func(text string) (string, error) {
		if text == "" {
			return "", errors.New("needs a path")
		}
		return text, nil
	})
}

func (s *settings) duration(key string) time.Duration {
	return setting(s, key, func(text string) (time.Duration, error) {
		d, err := plan.ParseDuration(text)
		if err == nil && d == 0 {
			err = errors.New("needs a time above zero")
		}
		return d, err
	})
}

// list returns the values of a repeatable flag. In a variable, commas separate them, as in CSV.
func (s *settings) list(key string) []string {
	if s.flags.Changed(key) {
		values, _ := s.flags.GetStringArray(key)
		return values
	}
	return setting(s, key, func(text string) ([]string, error) { return csv.NewReader(strings.NewReader(text)).Read() })
}

func addPlanFlags(flags *pflag.FlagSet) {
	flags.StringArray("set", nil, "override a value of network, multiplex, tables or status, as `key=value` (repeatable)")
}

// loadPlan is readPlan, and logs the warnings.
func (s *settings) loadPlan(path string) (*plan.Plan, error) {
	p, err := s.readPlan(path)
	if err != nil {
		return nil, err
	}
	for _, warning := range p.Warnings {
		s.log.Warn().Msg(warning.Error())
	}
	return p, nil
}

// survey returns a plan with the tables of its shared multiplex, or says that those are unknown.
func (s *settings) survey(p *plan.Plan) (sharing *plan.Plan, unknown bool, err error) {
	sharing, surveyed, err := remux.Survey(p, s.log)
	if unknown = p.Shared != nil && !surveyed; unknown {
		s.log.Warn().Str("shared", p.Shared.Input).Msg("it is no file at hand, so clashes with it show only when the plan runs")
	}
	return sharing, unknown, err
}

// readPlan reads a plan under the flags and variables that override it.
func (s *settings) readPlan(path string) (*plan.Plan, error) {
	var overrides []plan.Override
	keys := plan.OverridableKeys()
	for _, key := range keys {
		if text := s.values.GetString(key); text != "" {
			overrides = append(overrides, plan.Override{Key: key, Values: []string{text}, Origin: variableOf(key)})
		}
	}
	for _, pair := range s.list("set") {
		key, text, ok := strings.Cut(pair, "=")
		if !ok || !slices.Contains(keys, key) {
			return nil, fmt.Errorf("%s: found %q: needs key=value, with one of these keys: %s", s.origin("set"), pair, strings.Join(keys, ", "))
		}
		overrides = append(overrides, plan.Override{Key: key, Values: []string{text}, Origin: s.origin("set")})
	}
	for _, flag := range []string{"input", "output"} {
		// A variable may also be named after the plan's key, in the plural.
		for _, key := range []string{flag + "s", flag} {
			if values := s.list(key); len(values) > 0 {
				overrides = append(overrides, plan.Override{Key: flag + "s", Values: values, Origin: s.origin(key)})
			}
		}
	}
	if s.err != nil {
		return nil, s.err
	}
	return plan.Load(path, overrides...)
}

func (s *settings) warnOfUnknownVariables(root *cobra.Command) {
	known := map[string]bool{}
	for _, key := range append(plan.OverridableKeys(), "inputs", "outputs", "log-level") {
		known[variableOf(key)] = true
	}
	for _, cmd := range root.Commands() {
		cmd.Flags().VisitAll(func(f *pflag.Flag) { known[variableOf(f.Name)] = true })
	}
	for _, entry := range os.Environ() {
		if name, _, _ := strings.Cut(entry, "="); strings.HasPrefix(name, variablePrefix) && !known[name] {
			s.log.Warn().Str("variable", name).Msg("dvbh has no such variable; it is ignored")
		}
	}
}
