package output

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

func TestAGuardedFileIsRefusedByAnyName(t *testing.T) {
	path := judge.WriteFile(t, "plan.yaml", []byte("precious"))
	guarded := Guard("the plan", path)

	hardLink := path + ".hard"
	symbolicLink := path + ".symbolic"
	must(t, os.Link(path, hardLink))
	must(t, os.Symlink(path, symbolicLink))

	redirected, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	must(t, err)
	defer redirected.Close()

	for _, name := range []string{path, hardLink, symbolicLink, "-"} {
		_, err := Claim(name, redirected, guarded)
		wantError(t, err, "it would overwrite the plan")
	}

	wantContent(t, path, []byte("precious"))
}

func TestOnlyRegularFilesAreGuarded(t *testing.T) {
	if guarded := Guard("the plan", filepath.Join(t.TempDir(), "absent")); len(guarded) > 0 {
		t.Errorf("a file that does not exist gives %v, want no guard", guarded)
	}

	f, err := Claim(os.DevNull, nil, Guard("the input", os.DevNull))
	must(t, err)
	must(t, f.Begin())
	must(t, f.Close())
}

func TestReleaseUndoesAClaimThatWroteNothing(t *testing.T) {
	existing := judge.WriteFile(t, "existing", []byte("old"))
	fresh := filepath.Join(t.TempDir(), "fresh")

	for _, path := range []string{existing, fresh} {
		f, err := Claim(path, nil, nil)
		must(t, err)
		f.Release()
	}

	wantContent(t, existing, []byte("old"))
	wantNoFile(t, fresh)
}

func TestTheFirstWriteReplacesTheContent(t *testing.T) {
	existing := judge.WriteFile(t, "existing", []byte("a longer old content"))
	fresh := filepath.Join(t.TempDir(), "fresh")

	for _, path := range []string{existing, fresh} {
		f, err := Claim(path, nil, nil)
		must(t, err)

		for _, text := range []string{"new ", "text"} {
			_, err = f.Write([]byte(text))
			must(t, err)
		}

		f.Release()
		wantContent(t, path, []byte("new text"))
	}
}

func TestStdoutIsNeitherEmptiedNorClosed(t *testing.T) {
	path := judge.WriteFile(t, "log", []byte("before "))
	stdout, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND, 0)
	must(t, err)

	f, err := Claim("-", stdout, nil)
	must(t, err)

	_, err = f.Write([]byte("after"))
	must(t, err)
	f.Release()

	must(t, stdout.Close())
	wantContent(t, path, []byte("before after"))
}
