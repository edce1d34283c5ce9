package status

import (
	"slices"
	"strings"

	"github.com/prometheus/client_golang/prometheus"
)

// scope writes metrics whose names have the same prefix, and which have the same labels.
type scope struct {
	out         chan<- prometheus.Metric
	prefix      string
	labelNames  []string
	labelValues []string
}

// withPrefix returns a scope whose names have a longer prefix.
func (s scope) withPrefix(prefix string) scope {
	s.prefix += prefix

	return s
}

// withLabel returns a scope with one more label. Prometheus refuses a value that is not UTF-8, so any
// other bytes become "?".
func (s scope) withLabel(name, value string) scope {
	s.labelNames = append(slices.Clip(s.labelNames), name)
	s.labelValues = append(slices.Clip(s.labelValues), strings.ToValidUTF8(value, "?"))

	return s
}

// put writes one metric. It is a counter if its name ends in _total, and otherwise a gauge.
func put[T ~int | ~int64 | ~float64](s scope, name, help string, value T) {
	kind := prometheus.GaugeValue
	if strings.HasSuffix(name, "_total") {
		kind = prometheus.CounterValue
	}

	description := prometheus.NewDesc(s.prefix+name, help, s.labelNames, nil)
	s.out <- prometheus.MustNewConstMetric(description, kind, float64(value), s.labelValues...)
}

// putEach writes a metric once for each value of a label. The map leads from those values to the counts.
func putEach(s scope, name, help, label string, counts map[string]int64) {
	for value, count := range counts {
		put(s.withLabel(label, value), name, help, count)
	}
}
