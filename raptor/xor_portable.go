//go:build !amd64 || noasm

package raptor

// run runs a schedule. This build has no vector kernel.
func (w *workspace) run(steps schedule) {
	w.runPortable(steps)
}
