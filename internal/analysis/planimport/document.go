package planimport

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

// entry is a key of the plan, or with no key an item of a list.
type entry struct {
	key, value, comment string
	children            []*entry
	// refusal says why the entry is only a comment.
	refusal string
}

func (e *entry) add(key, format string, args ...any) *entry {
	child := &entry{key: key, value: fmt.Sprintf(format, args...)}
	e.children = append(e.children, child)
	return child
}

func (e *entry) item(format string, args ...any) *entry { return e.add("", format, args...) }

// child returns the entry of a key that holds others, which it adds if need be.
func (e *entry) child(key string) *entry {
	for _, c := range e.children {
		if c.key == key {
			return c
		}
	}
	return e.add(key, "")
}

func (e *entry) remark(format string, args ...any) *entry {
	e.comment = fmt.Sprintf(format, args...)
	return e
}

// writer renders entries as YAML, and notes the path by which the plan's reader knows each.
type writer struct {
	strings.Builder
	byPath map[string]*entry
}

// loneDash finds the dash of an item whose first key can share its line.
var loneDash = regexp.MustCompile(`(?m)^( *)-\n +([a-z])`)

func render(root *entry) (text string, byPath map[string]*entry) {
	w := &writer{byPath: map[string]*entry{}}
	for _, section := range root.children {
		if len(section.children) > 0 {
			w.WriteString("\n")
			w.write(section, section.key, "", false)
		}
	}
	return loneDash.ReplaceAllString(w.String(), "$1- $2"), w.byPath
}

func (w *writer) write(e *entry, path, indent string, dropped bool) {
	if dropped = dropped || e.refusal != ""; !dropped {
		w.byPath[path] = e
	}
	line, comment := "-", e.comment
	if e.key != "" {
		line = e.key + ":"
	}
	if e.value != "" {
		line += " " + e.value
	}
	if e.refusal != "" {
		comment = "left out: " + e.refusal
	}
	if dropped {
		line = "# " + line
	}
	if line = indent + line; comment != "" {
		line = fmt.Sprintf("%-38s # %s", line, oneLine(comment))
	}
	w.WriteString(line + "\n")
	index := 0
	for _, c := range e.children {
		childPath := path + "." + c.key
		if c.key == "" {
			childPath = fmt.Sprintf("%s[%d]", path, index)
		}
		if c.refusal == "" {
			index++
		}
		w.write(c, childPath, indent+"  ", dropped)
	}
}

// oneLine keeps text from a recording inside its comment.
func oneLine(s string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return ' '
		}
		return r
	}, s)
}

// quote gives any text as a YAML scalar, whose escapes include Go's.
func quote(s fmt.Stringer) string {
	return strconv.Quote(strings.ReplaceAll(s.String(), string(unicode.ReplacementChar), "?"))
}
