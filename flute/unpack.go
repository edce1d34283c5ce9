package flute

import (
	"bytes"
	"compress/flate"
	"compress/gzip"
	"compress/zlib"
	"crypto/md5"
	"errors"
	"fmt"
	"io"
	"strings"
)

// contentEncodings holds the known values of Content-Encoding, in lower case.
var contentEncodings = map[string]Encoding{
	"":         Plain,
	"identity": Plain,
	"gzip":     Gzip,
	"x-gzip":   Gzip,
	"zlib":     Zlib,
	"deflate":  Zlib, // in HTTP, "deflate" is the zlib format
}

// Unpack reads a file's object, undoes any Encoding, and writes the file to w. A compressed file may
// have up to limit bytes, and fails with [ErrTooLarge] beyond that. An unknown Encoding fails with
// [ErrUnsupported].
//
// Unpack can check the length and the digest only at the end, and fails with [ErrWrongContent] if
// either differs. After any error the caller must therefore discard what was written.
func (d *Description) Unpack(w io.Writer, object io.Reader, limit int64) error {
	encoding, known := contentEncodings[strings.ToLower(d.Encoding)]
	if !known {
		return fmt.Errorf("Content-Encoding %q is %w", d.Encoding, ErrUnsupported)
	}

	compressed := encoding != Plain
	if compressed && d.Length > limit {
		return fmt.Errorf("%w: %d bytes, the limit is %d", ErrTooLarge, d.Length, limit)
	}

	hasLength := d.Length >= 0
	if hasLength {
		limit = d.Length
	}

	// The digest should be of the object, but some senders take it before they compress.
	objectHash := md5.New()
	fileHash := md5.New()
	object = io.TeeReader(object, objectHash)

	if compressed {
		w = io.MultiWriter(w, fileHash)
	}

	written, err := copyDecompressed(w, object, encoding, limit)
	if err == nil {
		// Any bytes after the compressed stream count for the digest too.
		_, err = io.Copy(io.Discard, object)
	}

	switch {
	case hasLength && errors.Is(err, ErrTooLarge):
		return fmt.Errorf("%w: it has more than its %d bytes", ErrWrongContent, d.Length)
	case err != nil:
		return err
	case hasLength && written != d.Length:
		return fmt.Errorf("%w: it has %d bytes, not %d", ErrWrongContent, written, d.Length)
	}

	objectMatches := bytes.Equal(d.MD5, objectHash.Sum(nil))
	fileMatches := compressed && bytes.Equal(d.MD5, fileHash.Sum(nil))

	if d.MD5 != nil && !objectMatches && !fileMatches {
		return fmt.Errorf("%w: its MD5 differs", ErrWrongContent)
	}

	return nil
}

// copyDecompressed copies content and undoes its encoding. It stops with ErrTooLarge if compressed
// content grows beyond the limit.
func copyDecompressed(w io.Writer, r io.Reader, encoding Encoding, limit int64) (written int64, err error) {
	if encoding == Plain {
		return io.Copy(w, r)
	}

	decompressor, err := newDecompressor(r, encoding)
	if err != nil {
		return 0, err
	}

	written, err = io.Copy(w, io.LimitReader(decompressor, limit+1))
	if written > limit {
		return written, fmt.Errorf("%w: the limit is %d bytes", ErrTooLarge, limit)
	}

	return written, err
}

func newDecompressor(r io.Reader, encoding Encoding) (io.Reader, error) {
	switch encoding {
	case Zlib:
		return zlib.NewReader(r)
	case Deflate:
		return flate.NewReader(r), nil
	case Gzip:
		return gzip.NewReader(r)
	}

	return nil, fmt.Errorf("content encoding %d is %w", encoding, ErrUnsupported)
}
