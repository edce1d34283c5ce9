package main

import (
	"bufio"
	"cmp"
	"fmt"
	"io"

	"github.com/dvbh-playout/dvbh/internal/sys/fault"
)

// writePage writes the page of the flag --html into its file, and closes the file.
func writePage(file io.WriteCloser, draw func(io.Writer) error) error {
	buffer := bufio.NewWriter(file)

	drawErr := draw(buffer)
	flushErr := buffer.Flush()
	closeErr := file.Close()

	if err := cmp.Or(drawErr, flushErr, closeErr); err != nil {
		return fault.Mark(fmt.Errorf("--html: %w", err))
	}

	return nil
}
