package report

import (
	"testing"

	"github.com/dvbh-playout/dvbh/ts"
)

func TestTableAlignsByWidthOnAConsole(t *testing.T) {
	// Each ideograph takes two columns, and the combining accent takes none.
	rows := newTable("Stream", "PID", "In")
	rows.add("日本語です", ts.PID(0x101), 5)
	rows.add("Cafe\u0301", "-", 12345)

	checkText(t, rows.String(), ""+
		"Stream         PID     In\n"+
		"日本語です  0x0101      5\n"+
		"Cafe\u0301             -  12345\n")
}

func TestParagraphLeavesOutATableWithoutRows(t *testing.T) {
	var empty table
	if got := empty.paragraph(); got != "" {
		t.Errorf("an empty table gives %q", got)
	}

	rows := newTable("File", "Bytes")
	if got := rows.paragraph(); got != "" {
		t.Errorf("headings alone give %q", got)
	}

	rows.add("a", 1)

	const want = "\nFile  Bytes\na         1\n"

	if got := rows.paragraph(); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
