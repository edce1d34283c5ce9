package folder

import (
	"fmt"
	"os"
	"path/filepath"
)

// Check reports why a directory cannot go on air: it cannot be read, or one of the files that the
// run writes lies inside it.
func Check(directory string, written ...string) error {
	return Bearing(nil).Check(directory, written...)
}

// Check is like the function Check, but passes a directory that cannot be read if it bears that.
func (b Bearing) Check(directory string, written ...string) error {
	if !b.Bears(directory) {
		root, err := openRoot(directory)
		if err != nil {
			return fmt.Errorf("its directory cannot be read: %w", withoutPath(err))
		}

		root.Close()
	}

	for _, name := range written {
		if isInside(directory, name) {
			return fmt.Errorf("%s would be written inside the directory, and so go on air", name)
		}
	}

	return nil
}

// openRoot opens a directory. The dot makes the system refuse anything else at once, whereas opening
// a pipe that has taken the directory's place would wait for a writer.
func openRoot(directory string) (*os.Root, error) {
	return os.OpenRoot(directory + string(filepath.Separator) + ".")
}

// isInside reports whether a file would lie in or below a directory. Neither need exist yet.
func isInside(directory, file string) bool {
	relative, err := filepath.Rel(resolve(directory), resolve(filepath.Dir(file)))

	return err == nil && filepath.IsLocal(relative)
}

// resolve returns the absolute path of a folder, without links in as much of it as exists.
func resolve(folder string) string {
	absolute, _ := filepath.Abs(folder)
	if resolved, err := filepath.EvalSymlinks(absolute); err == nil {
		return resolved
	}

	parent := filepath.Dir(absolute)
	if parent == absolute {
		return absolute
	}

	return filepath.Join(resolve(parent), filepath.Base(absolute))
}
