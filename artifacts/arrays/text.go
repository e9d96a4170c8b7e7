package arrays

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/width"
)

// maxLine is the longest line of a text file, in bytes.
const maxLine = 1 << 28

// textFile is a text file that can be read line by line more than once.
type textFile struct {
	Source
	// encoding is nil for UTF-8 and for code pages that extend ASCII: numbers
	// are the same in all of them.
	encoding encoding.Encoding
}

func newTextFile(s Source, head []byte) (textFile, error) {
	t := textFile{Source: s}
	var zeros [2]int
	for i, b := range head {
		if b == 0 {
			zeros[i%2]++
		}
	}
	switch {
	case bytes.HasPrefix(head, []byte("\xff\xfe\x00\x00")), bytes.HasPrefix(head, []byte("\x00\x00\xfe\xff")):
		t.encoding = utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case bytes.HasPrefix(head, []byte("\xff\xfe")), bytes.HasPrefix(head, []byte("\xfe\xff")), zeros[1] > len(head)/4 && zeros[0] <= len(head)/32:
		t.encoding = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case zeros[0] > len(head)/4 && zeros[1] <= len(head)/32:
		t.encoding = unicode.UTF16(unicode.BigEndian, unicode.UseBOM)
	case zeros != [2]int{}:
		return t, errors.New("found binary data of an unknown format, expected npy, npz, MATLAB v5 to v7, Matrix Market or text; save it with numpy.save, or in MATLAB with save(filename, '-v7')")
	}
	return t, nil
}

// errStop ends [textFile.lines] early and without an error.
var errStop = errors.New("stop")

// typography undoes what word processors and locales do to numbers.
var typography = strings.NewReplacer("\ufeff", "", "\u200b", "", "\u2212", "-", "\u00a0", " ", "\u202f", " ", "\u2009", " ", "\u3000", " ", "\u2019", "'")

// lines calls use with each line that is not blank, and its number.
func (t textFile) lines(use func(number int, line string) error) error {
	var r io.Reader = t.section()
	if t.encoding != nil {
		r = t.encoding.NewDecoder().Reader(r)
	}
	scanner := bufio.NewScanner(r)
	scanner.Buffer(make([]byte, min(t.Size+1, 1<<16)), maxLine)
	scanner.Split(splitLines)
	number := 0
	for scanner.Scan() {
		number++
		line := scanner.Text()
		if strings.ContainsFunc(line, func(r rune) bool { return r > 0x7f }) {
			line = typography.Replace(width.Fold.String(line))
		}
		// 0x1a is the end-of-file mark of DOS.
		if line = strings.Trim(line, " \x1a"); strings.TrimSpace(line) == "" {
			continue
		}
		if err := use(number, line); errors.Is(err, errStop) {
			return nil
		} else if err != nil {
			return fmt.Errorf("line %d: %w", number, err)
		}
	}
	if err := scanner.Err(); errors.Is(err, bufio.ErrTooLong) {
		return fmt.Errorf("line %d is longer than the limit of %d bytes; save the array as npy or .mat", number+1, maxLine)
	} else if err != nil {
		return damaged(err)
	}
	return nil
}

// splitLines ends a line at LF, CR or CRLF.
func splitLines(data []byte, atEOF bool) (advance int, line []byte, err error) {
	i := bytes.IndexAny(data, "\r\n")
	switch {
	case i < 0 && atEOF && len(data) > 0:
		return len(data), data, nil
	case i < 0, data[i] == '\r' && i+1 == len(data) && !atEOF:
		return 0, nil, nil
	case bytes.HasPrefix(data[i:], []byte("\r\n")):
		return i + 2, data[:i], nil
	}
	return i + 1, data[:i], nil
}

func (t textFile) read() (content, error) {
	market := false
	err := t.lines(func(_ int, line string) error {
		market = strings.HasPrefix(strings.ToLower(strings.TrimLeft(line, "% \t")), "matrixmarket") && strings.Contains(line, "%")
		return errStop
	})
	if err != nil {
		return content{}, err
	}
	if market {
		return readMarket(t)
	}
	a, err := readTable(t)
	return content{dense: a}, err
}
