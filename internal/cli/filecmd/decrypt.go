package filecmd

import (
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/fprot"
	"github.com/sealry/sealry/internal/anyfile"
	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/typed"
)

type decryptFlags struct {
	openFlags
	outputFlags
	requireEnd bool
	part       *byteRange
}

func decryptCommand(a *app.App) *cobra.Command {
	var f decryptFlags
	c := &cobra.Command{
		Use:   "decrypt [FILE]",
		Short: "Decrypt an FProt or age file",
		Long: `Decrypts FILE.fprot or FILE.age to FILE, or stdin to stdout. The format is told from
the content. With no key and no password it uses the keyring, or asks for the
password if the file has one.

An output file appears only once all of it has been authenticated. Stdout gets
only authentic bytes, but they are all there only if the exit status is 0.`,
		Example: `  sealry decrypt notes.txt.fprot
  sealry decrypt -s ~/.ssh/id_ed25519 report.pdf.age
  sealry decrypt video.fprot --range 1GiB:10MiB -o clip`,
		Args: app.Args(0, 1),
		RunE: func(_ *cobra.Command, args []string) error { return f.run(a, app.Arg(args)) },
	}
	f.addOutputFlags(c)
	f.addOpenFlags(c)
	c.Flags().BoolVar(&f.requireEnd, "require-end", false, "refuse an FProt file without the end mark")
	app.FuncFlag(c, "range", "OFF:LEN", "", "decrypt only LEN bytes from offset OFF, to stdout unless -o is given; no LEN means all the rest", func(s string) (err error) {
		f.part, err = parseRange(s)
		return err
	})
	return c
}

func (f *decryptFlags) outputPath(input string) (string, error) {
	switch ending := strings.ToLower(filepath.Ext(input)); {
	case f.output != "":
		return f.output, nil
	case input == "-" || f.part != nil: // a part must never take the whole file's name
		return "-", nil
	case (ending == ".fprot" || ending == ".age") && len(filepath.Base(input)) > len(ending):
		return input[:len(input)-len(ending)], nil
	}
	return "", app.Usagef("the file's name does not end in .fprot or .age: name the output with -o, or use -o - for stdout")
}

func (f *decryptFlags) run(a *app.App, input string) error {
	if err := f.load(a); err != nil {
		return err
	}
	in, file, err := openEncrypted(a, input)
	if err != nil {
		return err
	}
	defer in.Close()
	path, err := f.outputPath(input)
	if err != nil {
		return err
	}
	out, err := a.CreateOutput(path, app.OutputOptions{Secret: true, Force: f.force})
	if err != nil {
		return err
	}
	defer out.Abort()
	widenPipes(out.File)

	var plain io.Reader
	var bar *app.Progress
	proved := true
	if f.part != nil {
		plain, bar, err = f.openRange(a, file)
	} else {
		var r *anyfile.Reader
		if r, bar, err = f.open(a, file, in, f.requireEnd, "decrypting"); err == nil {
			plain, proved = r, r.EndMarked
		}
	}
	if err != nil {
		return explain(in.Label, err)
	}
	defer bar.Close()
	if app.IsTerminal(out.File) {
		bar.Close()
		err = typed.CopyPrintable(out.File, plain)
	} else {
		_, err = io.Copy(out.File, plain)
	}
	if err != nil {
		return abandoned(out, explain(in.Label, err))
	}
	if err := out.Commit(); err != nil {
		return err
	}
	if !proved {
		a.Notef("sealry: note: %s has no end mark, so its end cannot be proved: it may have been cut between two chunks (--require-end refuses such files)", in.Label)
	}
	if f.output == "" && path != "-" {
		a.Notef("Wrote %s.", out.Label)
	}
	return nil
}

func (f *decryptFlags) openRange(a *app.App, file *anyfile.File) (io.Reader, *app.Progress, error) {
	keys, err := f.keysFor(a, file)
	if err != nil {
		return nil, nil, err
	}
	whole, err := file.OpenAt(keys)
	if errors.Is(err, fprot.ErrNoEndMark) {
		return nil, nil, app.Hint(err, "decrypt all of it, or give it an end mark with 'sealry rekey --allow-unproved'")
	} else if err != nil {
		return nil, nil, err
	}
	offset, length := f.part.offset, f.part.length
	if length < 0 {
		length = max(whole.Size()-offset, 0)
	}
	if offset > whole.Size() || length > whole.Size()-offset {
		return nil, nil, app.Hint(fmt.Errorf("the range ends past the plaintext, which has %d bytes", whole.Size()), "leave LEN out to read to the end")
	}
	bar := a.Progress("decrypting", "bytes", length)
	return bar.Reader(io.NewSectionReader(whole, offset, length)), bar, nil
}

// A byteRange with a negative length runs to the end.
type byteRange struct{ offset, length int64 }

func parseRange(s string) (*byteRange, error) {
	off, count, found := strings.Cut(s, ":")
	offset, ok := parseSize(off)
	length := int64(-1)
	if ok && strings.TrimSpace(count) != "" {
		length, ok = parseSize(count)
	}
	if !found || !ok {
		return nil, errors.New("it takes OFF:LEN in bytes, KiB, MiB, GiB or TiB, such as 4096:100 or 1GiB:10MiB")
	}
	return &byteRange{offset, length}, nil
}

func parseSize(s string) (int64, bool) {
	s = strings.ToLower(strings.TrimSpace(s))
	digits := strings.TrimRight(s, "kmgtib ")
	shift, ok := map[string]int{"": 0, "b": 0, "k": 10, "kib": 10, "m": 20, "mib": 20, "g": 30, "gib": 30, "t": 40, "tib": 40}[strings.TrimSpace(s[len(digits):])]
	n, err := strconv.ParseUint(digits, 10, 63)
	return int64(n) << shift, ok && err == nil && n <= math.MaxInt64>>shift
}
