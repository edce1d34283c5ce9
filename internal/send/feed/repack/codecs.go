package repack

import (
	"fmt"
	"slices"

	"github.com/dvbh-playout/dvbh/internal/format/mp4"
	"github.com/dvbh-playout/dvbh/psisi"
)

// These are tags of descriptors (ISO/IEC 13818-1, 2.6.1).
const (
	tagRegistration = 0x05
	tagLanguage     = 0x0A
)

// byStreamType has the types of ISO/IEC 13818-1, table 2-34, and the private ones of ATSC and Blu-ray.
var byStreamType = map[psisi.StreamType]content{
	0x01: {kind: kindVideo, codec: "MPEG-1 video"},
	0x02: {kind: kindVideo, codec: "MPEG-2 video"},
	0x03: {kind: kindSound, codec: "MPEG audio (MP2 or MP3)"},
	0x04: {kind: kindSound, codec: "MPEG audio (MP2 or MP3)"},
	0x0F: {kind: kindSound, codec: codecAAC},
	0x10: {kind: kindVideo, codec: "MPEG-4 Visual"},
	0x11: {kind: kindSound, codec: codecLATM},
	0x15: {kind: kindOther, codec: "metadata"},
	0x1B: {kind: kindVideo, codec: codecH264},
	0x1C: {kind: kindSound, codec: "MPEG-4 audio without framing"},
	0x21: {kind: kindVideo, codec: "JPEG 2000"},
	0x24: {kind: kindVideo, codec: "H.265 (HEVC)"},
	0x2D: {kind: kindSound, codec: "MPEG-H audio"},
	0x33: {kind: kindVideo, codec: "H.266 (VVC)"},
	0x42: {kind: kindVideo, codec: "AVS"},
	0x81: {kind: kindSound, codec: "AC-3"},
	0x82: {kind: kindSound, codec: "DTS"},
	0x83: {kind: kindSound, codec: "TrueHD"},
	0x86: {kind: kindOther, codec: "SCTE 35 cues"},
	0x87: {kind: kindSound, codec: "E-AC-3"},
	0xD1: {kind: kindVideo, codec: "Dirac"},
	0xEA: {kind: kindVideo, codec: "VC-1"},
}

// byDescriptor tells private streams apart (EN 300 468, table 12).
var byDescriptor = map[uint8]content{
	0x56: {kind: kindOther, codec: "teletext"},
	0x59: {kind: kindOther, codec: "subtitles"},
	0x6A: {kind: kindSound, codec: "AC-3"},
	0x7A: {kind: kindSound, codec: "E-AC-3"},
	0x7B: {kind: kindSound, codec: "DTS"},
}

// byCode has the formats of MP4's sample entries, and those that a registration descriptor names.
var byCode = map[string]content{
	"avc1": {kind: kindVideo, codec: codecH264},
	"avc3": {kind: kindVideo, codec: codecH264},
	"hvc1": {kind: kindVideo, codec: "H.265 (HEVC)"},
	"hev1": {kind: kindVideo, codec: "H.265 (HEVC)"},
	"HEVC": {kind: kindVideo, codec: "H.265 (HEVC)"},
	"av01": {kind: kindVideo, codec: "AV1"},
	"AV01": {kind: kindVideo, codec: "AV1"},
	"vp09": {kind: kindVideo, codec: "VP9"},
	"s263": {kind: kindVideo, codec: "H.263"},
	"jpeg": {kind: kindVideo, codec: "Motion JPEG"},
	"apch": {kind: kindVideo, codec: "ProRes"},
	"apcn": {kind: kindVideo, codec: "ProRes"},
	"ac-3": {kind: kindSound, codec: "AC-3"},
	"AC-3": {kind: kindSound, codec: "AC-3"},
	"ec-3": {kind: kindSound, codec: "E-AC-3"},
	"EAC3": {kind: kindSound, codec: "E-AC-3"},
	"Opus": {kind: kindSound, codec: "Opus"},
	"fLaC": {kind: kindSound, codec: "FLAC"},
	"alac": {kind: kindSound, codec: "ALAC"},
	"samr": {kind: kindSound, codec: "AMR"},
	"sawb": {kind: kindSound, codec: "AMR-WB"},
	".mp3": {kind: kindSound, codec: "MP3"},
	"sowt": {kind: kindSound, codec: "PCM"},
	"twos": {kind: kindSound, codec: "PCM"},
	"lpcm": {kind: kindSound, codec: "PCM"},
	"BSSD": {kind: kindSound, codec: "PCM (SMPTE 302M)"},
}

// byObjectType tells the formats mp4a and mp4v apart (ISO/IEC 14496-1, table 5).
var byObjectType = map[uint8]content{
	0x20: {kind: kindVideo, codec: "MPEG-4 Visual"},
	0x40: {kind: kindSound, codec: codecAAC},
	0x61: {kind: kindVideo, codec: "MPEG-2 video"},
	0x66: {kind: kindSound, codec: codecAAC},
	0x67: {kind: kindSound, codec: codecAAC},
	0x68: {kind: kindSound, codec: codecAAC},
	0x69: {kind: kindSound, codec: "MPEG audio (MP2 or MP3)"},
	0x6A: {kind: kindVideo, codec: "MPEG-1 video"},
	0x6B: {kind: kindSound, codec: "MPEG audio (MP2 or MP3)"},
	0x6C: {kind: kindVideo, codec: "Motion JPEG"},
}

// listStreams returns the streams of a programme. A PID that is listed twice counts once.
func listStreams(pmt *psisi.PMT) []entry {
	var listed []entry

	for _, stream := range pmt.Streams {
		if slices.ContainsFunc(listed, func(e entry) bool { return e.pid == stream.PID }) {
			continue
		}

		e := entry{content: contentOfStream(stream), name: "PID " + stream.PID.String(), pid: stream.PID}

		for _, descriptor := range stream.Descriptors {
			if raw := descriptor.Raw(); raw.Tag == tagLanguage && len(raw.Data) >= 3 {
				e.language = string(raw.Data[:3])
			}
		}

		listed = append(listed, e)
	}

	return listed
}

func contentOfStream(stream psisi.ElementaryStream) content {
	if found, ok := byStreamType[stream.Type]; ok {
		return found
	}

	for _, descriptor := range stream.Descriptors {
		raw := descriptor.Raw()

		if found, ok := byDescriptor[raw.Tag]; ok {
			return found
		}

		if raw.Tag == tagRegistration && len(raw.Data) >= 4 {
			if found, ok := byCode[string(raw.Data[:4])]; ok && !found.isCarried() {
				return found
			}
		}
	}

	return content{kind: kindOther, codec: fmt.Sprintf("data of the stream type 0x%02X", uint8(stream.Type))}
}

// listTracks returns the streams of a movie.
func listTracks(movie *mp4.Movie) []entry {
	var listed []entry

	for index, track := range movie.Tracks {
		listed = append(listed, entry{
			content:  contentOfTrack(track),
			name:     fmt.Sprintf("track %d", track.ID),
			language: track.Language,
			index:    index,
		})
	}

	return listed
}

// contentOfTrack goes by the first description that cannot be carried, if there is one.
func contentOfTrack(track *mp4.Track) content {
	var found content

	switch track.Handler {
	case mp4.HandlerVideo:
		found.kind = kindVideo
	case mp4.HandlerSound:
		found.kind = kindSound
	case "text", "sbtl", "subt", "clcp":
		return content{kind: kindOther, codec: "subtitles or chapters"}
	case "tmcd":
		return content{kind: kindOther, codec: "time code"}
	default:
		return content{kind: kindOther, codec: fmt.Sprintf("data of the type %+q", track.Handler)}
	}

	for _, description := range track.Descriptions {
		found.codec = codecOfDescription(description, found.kind)
		if !found.isCarried() {
			break
		}
	}

	return found
}

func codecOfDescription(description mp4.Description, k kind) string {
	if found := byCode[description.Format]; found.kind == k {
		return found.codec
	}

	if found := byObjectType[description.ObjectType]; found.kind == k {
		return found.codec
	}

	if description.Format == "encv" || description.Format == "enca" {
		return codecEncrypted
	}

	return fmt.Sprintf("of the format %+q", description.Format)
}
