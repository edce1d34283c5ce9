package repack

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"
	"unicode"
	"unicode/utf8"
)

// codecEncrypted stands for a codec that cannot be known. No command of ffmpeg would help there.
const codecEncrypted = "encrypted"

// These arguments make ffmpeg encode what a handset plays, at a rate that suits DVB-H, with a key frame each second.
const (
	encodeVideo = "-c:v libx264 -profile:v baseline -pix_fmt yuv420p -vf scale=320:-2 -r 25 -g 25 " +
		"-b:v 250k -maxrate 250k -bufsize 250k"
	encodeSound = "-c:a aac -ac 2 -b:a 48k"
)

var errNoMedia = errors.New("it has no video or sound")

// codecError refuses video or sound in a codec that is not carried.
type codecError struct {
	// video and sound name the codecs, and are empty where nothing is wrong.
	video string
	sound string

	// path is that of the file, or empty for a live stream. program is the programme that the user has chosen, or 0.
	path    string
	program uint16
}

func (e *codecError) Error() string {
	var faults []string

	videoArguments := "-c:v copy"
	soundArguments := "-c:a copy"

	if e.video != "" {
		faults = append(faults, "the video is "+e.video)
		videoArguments = encodeVideo
	}

	if e.sound != "" {
		faults = append(faults, "the sound is "+e.sound)
		soundArguments = encodeSound
	}

	fault := strings.Join(faults, " and ")
	if e.video == codecEncrypted || e.sound == codecEncrypted {
		return fault + ", and dvbh does not decrypt"
	}

	return fmt.Sprintf("%s, but a feed needs H.264 and AAC, and dvbh does not transcode. This would do: %s",
		fault, ffmpegCommand(e.path, e.program, videoArguments+" "+soundArguments))
}

// advise lets a refusal of a codec name the source in its command.
func advise(err error, path string, program uint16) error {
	if refusal, ok := errors.AsType[*codecError](err); ok {
		refusal.path = path
		refusal.program = program
	}

	return err
}

// ffmpegCommand returns a command that converts the first video and all sound of a file, or of a live stream if the
// path is empty. A live address is not shown, since it may hold a passphrase.
func ffmpegCommand(path string, program uint16, arguments string) string {
	streams := "0"
	if program != 0 {
		streams = fmt.Sprintf("0:p:%d", program)
	}

	arguments = fmt.Sprintf("-map '%s:V:0?' -map '%s:a?' %s", streams, streams, arguments)

	if path == "" {
		return fmt.Sprintf("ffmpeg -i SOURCE %s -f mpegts 'udp://127.0.0.1:5000?pkt_size=1316'", arguments)
	}

	// ffmpeg would take such a name for an option or a protocol.
	if !filepath.IsAbs(path) && (strings.HasPrefix(path, "-") || strings.Contains(path, ":")) {
		path = "./" + path
	}

	converted := strings.TrimSuffix(path, filepath.Ext(path)) + "-dvbh.mp4"

	return fmt.Sprintf("ffmpeg -i %s %s %s", quote(path), arguments, quote(converted))
}

// quote returns a word as a shell reads it back. What a terminal would obey is written as escapes.
func quote(word string) string {
	needsQuotes := func(r rune) bool {
		return r > unicode.MaxASCII || !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("/._-+", r)
	}

	if !strings.ContainsFunc(word, needsQuotes) {
		return word
	}

	if isPrintable(word) {
		return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
	}

	var escaped strings.Builder

	for _, b := range []byte(word) {
		if needsQuotes(rune(b)) {
			fmt.Fprintf(&escaped, `\%03o`, b)
		} else {
			escaped.WriteByte(b)
		}
	}

	return "$'" + escaped.String() + "'"
}

func isPrintable(text string) bool {
	return utf8.ValidString(text) && !strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) })
}
