package ipmac

import (
	"bytes"
	"slices"
	"testing"

	"github.com/dvbh-playout/dvbh/internal/testkit/judge"
)

// The bytes are from a PMT of Hot Bird.
func TestNotificationSelectorBytes(t *testing.T) {
	selector := judge.Hex("05 000004 01 E6")
	notifications := []Notification{{Platform: 4, Action: ActionLocate, Versioned: true, Version: 6}}

	if got := NotificationSelector(notifications...); !bytes.Equal(got, selector) {
		t.Errorf("wrote % X, want % X", got, selector)
	}

	got, err := ParseNotificationSelector(selector)
	if err != nil {
		t.Fatal(err)
	}

	if !slices.Equal(got, notifications) {
		t.Errorf("read %+v, want %+v", got, notifications)
	}
}
