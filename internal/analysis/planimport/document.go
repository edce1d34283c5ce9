package planimport

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"
)

// entry is a key of the plan, or an item of a list.
type entry struct {
	// key is empty in an item of a list.
	key string
	// value is YAML. It is empty if the children are the value.
	value    string
	comment  string
	children []*entry
	// refusal, if set, says why the entry and its children are written only as comments.
	refusal string
}

// add appends a key with a formatted value, and returns the new entry.
func (e *entry) add(key, format string, args ...any) *entry {
	child := &entry{key: key, value: fmt.Sprintf(format, args...)}
	e.children = append(e.children, child)

	return child
}

// addItem appends an item with a formatted value to a list, and returns the new entry.
func (e *entry) addItem(format string, args ...any) *entry {
	return e.add("", format, args...)
}

// addMapping appends an item to a list, and returns it so that it can be given keys.
func (e *entry) addMapping() *entry {
	return e.addItem("")
}

// child returns the entry of a key, which it adds with no value if need be.
func (e *entry) child(key string) *entry {
	for _, c := range e.children {
		if c.key == key {
			return c
		}
	}

	return e.add(key, "")
}

// remark sets the comment at the end of the entry's line, and returns the entry.
func (e *entry) remark(format string, args ...any) *entry {
	e.comment = fmt.Sprintf(format, args...)

	return e
}

// line returns the entry's own line of YAML.
func (e *entry) line(indent string, commentedOut bool) string {
	line := "-"
	if e.key != "" {
		line = e.key + ":"
	}

	if e.value != "" {
		line += " " + e.value
	}

	if commentedOut {
		line = "# " + line
	}

	comment := e.comment
	if e.refusal != "" {
		comment = "left out: " + e.refusal
	}

	if comment == "" {
		return indent + line
	}

	return fmt.Sprintf("%-38s # %s", indent+line, oneLine(comment))
}

// renderer writes entries as YAML, and notes the path by which the plan's reader knows each.
type renderer struct {
	text   strings.Builder
	byPath map[string]*entry
}

// loneDash finds the dash of an item whose first key can share its line.
var loneDash = regexp.MustCompile(`(?m)^( *)-\n +([a-z])`)

// render returns the YAML of a plan, and its entries by paths such as services[0].streams[1].rate.
// It leaves out the empty sections.
func render(root *entry) (text string, byPath map[string]*entry) {
	r := &renderer{byPath: map[string]*entry{}}

	for _, section := range root.children {
		if len(section.children) > 0 {
			r.text.WriteString("\n")
			r.write(section, section.key, "", false)
		}
	}

	return loneDash.ReplaceAllString(r.text.String(), "$1- $2"), r.byPath
}

func (r *renderer) write(e *entry, path, indent string, parentIsRefused bool) {
	isRefused := parentIsRefused || e.refusal != ""
	if !isRefused {
		r.byPath[path] = e
	}

	r.text.WriteString(e.line(indent, isRefused) + "\n")

	// The reader does not see the refused items, so they take no index.
	index := 0

	for _, child := range e.children {
		childPath := path + "." + child.key
		if child.key == "" {
			childPath = fmt.Sprintf("%s[%d]", path, index)
		}

		r.write(child, childPath, indent+"  ", isRefused)

		if child.refusal == "" {
			index++
		}
	}
}

// oneLine replaces all that is not printable, so that text from a recording stays inside its comment.
func oneLine(s string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsPrint(r) {
			return ' '
		}

		return r
	}, s)
}
