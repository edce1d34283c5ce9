// Package starter holds what dvbh init writes for a new user: a commented plan, the plan's JSON Schema for editors,
// a clip for the plan's feed, and sample files for the plan's carousel.
package starter

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

//go:embed template
var embedded embed.FS

// Schema is the JSON Schema of the plan.
//
//go:embed template/plan.schema.json
var Schema string

// Write puts the files into a directory. It writes nothing if one of their names is taken, so that the plan puts
// nobody's own files on air.
func Write(directory string) error {
	// Neither call can fail, since the template is built in.
	template, _ := fs.Sub(embedded, "template")
	entries, _ := fs.ReadDir(template, ".")

	for _, entry := range entries {
		path := filepath.Join(directory, entry.Name())

		_, err := os.Lstat(path)
		if err == nil {
			return fmt.Errorf("%s is there already; give another directory", path)
		}

		if !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}

	return os.CopyFS(directory, template)
}
