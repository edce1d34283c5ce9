package scalar

import (
	"errors"
	"path"
	"path/filepath"
	"strings"
)

// PathIn returns a parser of paths that are absolute, or relative to folder.
func PathIn(folder string) func(string) (string, error) {
	return func(text string) (string, error) {
		if text == "" || strings.ContainsRune(text, 0) {
			return "", errors.New("needs a path")
		}

		if filepath.IsAbs(text) {
			return filepath.Clean(text), nil
		}

		return filepath.Join(folder, text), nil
	}
}

// LocalPath parses the path of a file inside a carousel's directory, and returns it with slashes.
func LocalPath(text string) (string, error) {
	if !filepath.IsLocal(text) {
		return "", errors.New("needs the path of a file in the directory, such as index.html")
	}

	return path.Clean(filepath.ToSlash(text)), nil
}

// Pattern parses a pattern for paths, in the syntax of path.Match.
func Pattern(text string) (string, error) {
	if _, err := path.Match(text, ""); err != nil || text == "" {
		return "", errors.New(`needs a pattern such as "*.html", news or "news/*.jpg"`)
	}

	return text, nil
}
