package folder

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// Check reports why a directory cannot go on air: it cannot be read, or one of the written files lies inside it.
func Check(directory string, written ...string) error {
	root, err := os.OpenRoot(directory)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("its directory cannot be read: %w", pathErr.Err)
	} else if err != nil {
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

func isInside(directory, file string) bool {
	resolve := func(name string) string {
		name, _ = filepath.Abs(name)
		resolved, _ := filepath.EvalSymlinks(name) // what does not exist is inside nothing
		return resolved
	}
	relative, err := filepath.Rel(resolve(directory), resolve(filepath.Dir(file)))
	return err == nil && filepath.IsLocal(relative)
}
