package idcmd

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/typed"
)

// maxLine bounds a line of a list, in bytes without its end.
const maxLine = 4096

// A converter appends the result for one value to out.
type converter func(out []byte, value string) ([]byte, error)

// eachValue prints a line for each argument, or with none, for each line of stdin.
func eachValue(a *app.App, args []string, convert converter) error {
	if len(args) == 0 || len(args) == 1 && args[0] == "-" {
		if app.IsTerminal(a.Stdin) {
			a.Notef("Type one value a line, and end with Ctrl-D.")
		}
		return convertLines(a.Stdout, a.Stdin, convert)
	}
	var out []byte
	for i, arg := range args {
		var err error
		if out, err = convert(out, typed.Trim(arg)); err != nil {
			return fmt.Errorf("value %d: %w", i+1, err)
		}
		out = append(out, '\n')
	}
	_, err := a.Stdout.Write(out)
	return err
}

// convertLines writes the results for all lines before the first bad one.
func convertLines(w io.Writer, r io.Reader, convert converter) error {
	out := bufio.NewWriterSize(w, 64<<10)
	lines := bufio.NewScanner(typed.NewReader(flushingReader{r, out}))
	lines.Buffer(make([]byte, 64<<10), 64<<10)
	number, afterCR := 0, false
	lines.Split(func(data []byte, atEOF bool) (int, []byte, error) {
		start := 0
		if afterCR && len(data) > 0 && data[0] == '\n' {
			start = 1
		}
		line, ended := cutLine(data[start:])
		switch {
		case len(line) > maxLine:
			return 0, nil, fmt.Errorf("line %d: longer than %d bytes", number+1, maxLine)
		case ended:
			afterCR = data[start+len(line)] == '\r'
			return start + len(line) + 1, line, nil
		case atEOF && len(line) > 0:
			return len(data), line, nil
		}
		return 0, nil, nil
	})
	// After a failed read the scanner still hands over the cut line that it holds.
	for lines.Scan() && lines.Err() == nil {
		number++
		value := typed.Trim(lines.Text())
		if value == "" {
			continue
		}
		result, err := convert(out.AvailableBuffer(), value)
		if err != nil {
			return errors.Join(fmt.Errorf("line %d: %w", number, err), out.Flush())
		}
		if _, err := out.Write(append(result, '\n')); err != nil {
			return err
		}
	}
	if err := out.Flush(); err != nil {
		return err
	}
	return lines.Err()
}

func cutLine(data []byte) (line []byte, ended bool) {
	if i := bytes.IndexAny(data, "\r\n"); i >= 0 {
		return data[:i], true
	}
	return data, false
}

// A flushingReader sends out the results so far before it waits for more input, so
// that a program can write a line and read its answer.
type flushingReader struct {
	io.Reader
	out *bufio.Writer
}

func (r flushingReader) Read(p []byte) (int, error) {
	if err := r.out.Flush(); err != nil {
		return 0, err
	}
	return r.Reader.Read(p)
}
