package media

import "testing"

func TestWhatAPayloadOfH264Holds(t *testing.T) {
	for _, c := range []struct {
		name    string
		payload string
		want    H264
	}{
		{name: "a slice", payload: "\x41\x9A", want: H264{Valid: true}},
		{name: "the start of an IDR slice", payload: "\x7C\x85\x88", want: H264{Valid: true, KeyFrame: true}},
		{name: "an SPS", payload: "\x67\x42", want: H264{Valid: true, SequenceSet: true}},
		{
			name:    "both parameter sets in an aggregate",
			payload: "\x78" + "\x00\x02\x67\x42" + "\x00\x02\x68\xCE",
			want:    H264{Valid: true, SequenceSet: true, PictureSet: true},
		},
		{name: "an aggregate that is cut off", payload: "\x78\x00\x09\x67\x42"},
		{
			name:    "a recovery point after a buffering period with emulation prevention",
			payload: "\x06" + "\x00\x04\x80\x00\x00\x03\x01" + "\x06\x01\xC4\x80",
			want:    H264{Valid: true, KeyFrame: true},
		},
		{name: "a picture timing that holds a 6", payload: "\x06\x01\x01\x06\x80", want: H264{Valid: true}},
	} {
		if got := ReadH264([]byte(c.payload)); got != c.want {
			t.Errorf("%s: got %+v, want %+v", c.name, got, c.want)
		}
	}
}
