package folder

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// Check reports why a directory cannot go on air: it cannot be read, or one of the files that the
// run writes lies inside it.
func Check(directory string, written ...string) error {
	root, err := os.OpenRoot(directory)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("its directory cannot be read: %w", pathErr.Err)
	}
	if err != nil {
		return err
	}

	for _, name := range written {
		if isInside(directory, name) {
			root.Close()

			return fmt.Errorf("%s would be written inside the directory, and so go on air", name)
		}
	}

	return root.Close()
}

// isInside reports whether a file, which need not exist yet, would lie in or below a directory.
func isInside(directory, file string) bool {
	relative, err := filepath.Rel(resolve(directory), resolve(filepath.Dir(file)))

	return err == nil && filepath.IsLocal(relative)
}

// resolve returns the absolute path of a folder without links. The path is empty if the folder does
// not exist, and such a folder is inside nothing.
func resolve(folder string) string {
	absolute, _ := filepath.Abs(folder)
	resolved, _ := filepath.EvalSymlinks(absolute)

	return resolved
}
