package conventions

import (
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"testing"
)

const module = "github.com/dvbh-playout/dvbh"

// sourceFiles returns the path of each Go file from the root of a checkout, with forward slashes.
func sourceFiles(t *testing.T, checkout string) []string {
	t.Helper()

	var files []string

	err := fs.WalkDir(os.DirFS(checkout), ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && name != "." && (entry.Name() == "testdata" || entry.Name()[0] == '.'):
			return fs.SkipDir
		case strings.HasSuffix(name, ".go"):
			files = append(files, name)
		}

		return nil
	})
	if err != nil {
		t.Fatal(err)
	}

	return files
}

// packageFolders returns the folder of each package from the root of a checkout, which itself is ".".
func packageFolders(t *testing.T, checkout string) []string {
	t.Helper()

	var folders []string
	for _, file := range sourceFiles(t, checkout) {
		folders = append(folders, path.Dir(file))
	}

	slices.Sort(folders)

	return slices.Compact(folders)
}
