package anyfile

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/sealry/sealry/fprot"
	"github.com/sealry/sealry/internal/typed"
)

// The armor's first and last lines, without their spaces.
const (
	armorBegin = "-----BEGINAGEENCRYPTEDFILE-----"
	armorEnd   = "-----ENDAGEENCRYPTEDFILE-----"

	maxArmorLine = 1 << 20
)

// An armorError is a fault in the armor itself, and not in the file inside.
type armorError struct{ error }

func (e armorError) Unwrap() error { return e.error }

var errNoEndLine = armorError{fmt.Errorf("%w: its armor has no END line", fprot.ErrTruncated)}

// An armorReader decodes age armor as it arrives in mail: re-encoded, quoted,
// indented, wrapped anew, with text around it. That is safe to forgive, since age
// authenticates every decoded byte.
type armorReader struct {
	lines   *bufio.Scanner
	number  int
	inside  bool
	ended   bool
	text    []byte // base64 that does not yet make a whole group
	decoded []byte
	err     error
}

func newArmorReader(src io.Reader) io.Reader {
	lines := bufio.NewScanner(typed.NewReader(src))
	lines.Buffer(nil, maxArmorLine)
	lines.Split(splitLines)
	return &armorReader{lines: lines}
}

// splitLines is bufio.ScanLines that also ends a line at a lone CR.
func splitLines(data []byte, atEOF bool) (int, []byte, error) {
	i := bytes.IndexAny(data, "\r\n")
	if i >= 0 && data[i] == '\r' && i+1 < len(data) && data[i+1] != '\n' {
		return i + 1, data[:i], nil
	}
	return bufio.ScanLines(data, atEOF)
}

func (r *armorReader) Read(p []byte) (int, error) {
	for len(r.decoded) == 0 && r.err == nil {
		r.err = r.nextLine()
	}
	if len(r.decoded) == 0 {
		return 0, r.err
	}
	n := copy(p, r.decoded)
	r.decoded = r.decoded[n:]
	return n, nil
}

func (r *armorReader) fault(what string) error {
	return armorError{fmt.Errorf("the armor is damaged at line %d: %s", r.number, what)}
}

func (r *armorReader) nextLine() error {
	r.number++
	if !r.lines.Scan() {
		switch err := r.lines.Err(); {
		case errors.Is(err, bufio.ErrTooLong):
			return r.fault("it is longer than the limit of " + typed.Size(maxArmorLine))
		case err != nil:
			return err
		case !r.ended:
			return errNoEndLine
		}
		return io.EOF
	}
	line, _, _ := strings.Cut(r.lines.Text(), "#")
	line = typed.Squeeze(typed.Unquote(line))
	if _, rest, begins := strings.Cut(line, armorBegin); begins {
		if r.inside || r.ended {
			return armorError{fmt.Errorf("a second armored file starts at line %d: save each on its own", r.number)}
		}
		r.inside, line = true, rest
	}
	if !r.inside {
		return nil
	}
	if line, _, r.ended = strings.Cut(line, armorEnd); r.ended {
		r.inside = false
	}
	if strings.HasPrefix(line, "-") && strings.HasPrefix(armorEnd, line) {
		return errNoEndLine
	}
	r.text = append(r.text, line...)
	whole := len(r.text) / 4 * 4
	decoded, err := base64.StdEncoding.Strict().AppendDecode(nil, r.text[:whole])
	if r.text = append(r.text[:0], r.text[whole:]...); err != nil || r.ended && len(r.text) > 0 {
		return r.fault("it is not base64")
	}
	r.decoded = decoded
	return nil
}
