package flute

import "testing"

func TestInstanceIDsWrap(t *testing.T) {
	const last InstanceID = 1<<20 - 1

	if got := last.next(); got != 0 {
		t.Errorf("%d follows the last id, want 0", got)
	}

	cases := []struct {
		id    InstanceID
		other InstanceID
		after bool
	}{
		{id: 3, other: last, after: true},
		{id: last, other: 3, after: false},
		{id: 9, other: 3, after: true},
		{id: last, other: last, after: false},
	}

	for _, c := range cases {
		if got := c.id.after(c.other); got != c.after {
			t.Errorf("%d is after %d: %t, want %t", c.id, c.other, got, c.after)
		}
	}
}
