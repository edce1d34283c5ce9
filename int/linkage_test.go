package ipmac

import (
	"bytes"
	"reflect"
	"testing"

	"github.com/dvbh-playout/dvbh/psisi"
)

// The bytes are from the NIT of Hot Bird.
func TestLinkageBytes(t *testing.T) {
	data := []byte("\x11\x00\x00\x04\x0DENG\x09CANALETTO")
	platforms := []LinkedPlatform{{
		ID:    4,
		Names: []PlatformName{{Language: psisi.Code{'E', 'N', 'G'}, Name: "CANALETTO"}},
	}}

	if got := LinkageData(platforms...); !bytes.Equal(got, data) {
		t.Errorf("wrote % X, want % X", got, data)
	}

	got, err := ParseLinkageData(data)
	if err != nil {
		t.Fatal(err)
	}

	if !reflect.DeepEqual(got, platforms) {
		t.Errorf("read %+v, want %+v", got, platforms)
	}
}

func TestDeferralBytes(t *testing.T) {
	cases := map[string]Deferral{
		"\x01":         {},
		"\x02\x12\x34": {BAT: true, BouquetID: 0x1234},
	}

	for data, deferral := range cases {
		if got := deferral.Data(); string(got) != data {
			t.Errorf("wrote % X, want % X", got, data)
		}

		got, err := ParseDeferral([]byte(data))
		if err != nil {
			t.Fatalf("% X: %v", data, err)
		}

		if got != deferral {
			t.Errorf("read %+v, want %+v", got, deferral)
		}
	}
}
