package app

import (
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"

	"github.com/sealry/sealry/internal/typed"
)

// An Input is a command's FILE argument, or stdin.
type Input struct {
	*os.File
	Label string // for messages
	Path  string // empty for stdin
	Info  fs.FileInfo
}

// Arg returns the first argument, or "-" if there is none.
func Arg(args []string) string {
	if len(args) == 0 {
		return "-"
	}
	return args[0]
}

// OpenInput opens path, or stdin for "-", and protects it from being the output.
func (a *App) OpenInput(path string) (*Input, error) {
	in := &Input{File: a.Stdin, Label: "stdin"}
	var err error
	if path != "-" {
		in.Label, in.Path = typed.PrintableLine(path), path
		if in.File, err = os.Open(path); err != nil {
			return nil, err
		}
	}
	if in.Info, err = in.Stat(); err == nil && in.Info.IsDir() {
		err = fmt.Errorf("%s is a directory", in.Label)
	}
	if err == nil && (path == "-" || in.Info.Mode()&(fs.ModeNamedPipe|fs.ModeSocket) != 0) && !IsTerminal(in.File) {
		// The second reader would find nothing left, and take that for empty input.
		if slices.ContainsFunc(a.drained, func(used fs.FileInfo) bool { return os.SameFile(used, in.Info) }) {
			err = Usagef("%s can be read only once, and two inputs name it", in.Label)
		}
		a.drained = append(a.drained, in.Info)
	}
	if err != nil {
		in.Close()
		return nil, err
	}
	a.inUse = append(a.inUse, usedFile{in.Info, "the input"})
	return in, nil
}

// Close closes the input unless it is stdin.
func (in *Input) Close() error {
	if in.Path == "" {
		return nil
	}
	return in.File.Close()
}

// Size returns the bytes left in a regular file, or -1 for anything else.
func (in *Input) Size() int64 {
	if !in.Info.Mode().IsRegular() {
		return -1
	}
	at, err := in.Seek(0, io.SeekCurrent)
	if err != nil {
		return -1
	}
	return max(in.Info.Size()-at, 0)
}

// ReadInput returns the bytes of path, or of stdin for "-", unchanged. Past limit
// the error wraps a [*typed.LimitError].
func (a *App) ReadInput(path string, limit int64) ([]byte, error) {
	in, err := a.OpenInput(path)
	if err != nil {
		return nil, err
	}
	defer in.Close()
	b, err := typed.ReadAll(in, limit)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", in.Label, err)
	}
	return b, nil
}

// ReadKeyFile is ReadInput for a file of keys or a password.
func (a *App) ReadKeyFile(path string, limit int64) ([]byte, error) {
	a.Protect(path, "a key file in use")
	return a.ReadInput(path, limit)
}
