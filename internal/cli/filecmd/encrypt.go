package filecmd

import (
	"cmp"
	"errors"
	"io"
	"io/fs"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/cli/keycmd"
)

type encryptFlags struct {
	targetFlags
	outputFlags
	init, noPassphrase, exec bool
}

func encryptCommand(a *app.App) *cobra.Command {
	var f encryptFlags
	c := &cobra.Command{
		Use:   "encrypt [FILE] [--exec -- CMD ARG...]",
		Short: "Encrypt a file, a pipe or a command's output",
		Long: `Encrypts FILE to FILE.fprot or FILE.age, or stdin to stdout. With no recipient and
no password it is for my own key. An output file appears whole or not at all.

--exec encrypts a command's output, and seals it only if the command exits 0. A
shell pipe cannot promise that: to its reader, a failed dump just ends.`,
		Example: `  sealry encrypt --init notes.txt
  sealry encrypt -r alice.pub -r bob.pub --self report.pdf
  sealry encrypt --pq --armor notes.txt
  sealry encrypt -o db.fprot --force --exec -- pg_dump shop`,
		RunE: func(c *cobra.Command, args []string) error {
			if err := f.checkUsage(c, args); err != nil {
				return err
			}
			if err := f.password.checkNewValue(a); err != nil {
				return err
			}
			return f.run(a, args)
		},
	}
	f.addOutputFlags(c)
	f.addTargetFlags(c, "")
	c.Flags().BoolVar(&f.noEndMark, "no-end-mark", false, "write plain FProt v1, whose end cannot be proved")
	c.Flags().BoolVar(&f.exec, "exec", false, "encrypt the output of the command after --")
	c.Flags().BoolVar(&f.init, "init", false, "first make a keyring if there is none, and show its phrase on stderr")
	keycmd.NoPassphraseFlag(c, &f.noPassphrase)
	return c
}

func (f *encryptFlags) checkUsage(c *cobra.Command, args []string) error {
	switch {
	case f.noPassphrase && !f.init:
		return app.Usagef("--no-passphrase goes with --init")
	case !f.exec:
		return app.Args(0, 1)(c, args)
	case c.ArgsLenAtDash() != 0 || len(args) == 0:
		return app.Usagef("--exec takes a command after --, and no FILE")
	case f.noEndMark:
		return app.Usagef("--exec needs the end mark: without it, a failed command's output could pass for whole")
	}
	return nil
}

func (f *encryptFlags) run(a *app.App, args []string) error {
	in := &app.Input{}
	if !f.exec {
		var err error
		if in, err = a.OpenInput(app.Arg(args)); err != nil {
			return err
		}
		defer in.Close()
	}
	if err := f.plan(a, nil); err != nil {
		return err
	}
	if f.output == "" && in.Path != "" && (in.Info.Mode()&fs.ModeDevice != 0 || namesDescriptor(in.Path)) {
		return app.Usagef("%s has no folder for an output to go in: name one with -o", in.Label)
	}
	path := cmp.Or(f.output, when(in.Path != "", in.Path+"."+string(f.target.Format)), "-")
	out, err := a.CreateOutput(path, app.OutputOptions{Force: f.force})
	if err != nil {
		return err
	}
	defer out.Abort()
	if f.output == "" && !f.armor && app.IsTerminal(out.File) {
		return app.Hint(errors.New("refusing to write ciphertext to a terminal"), "name a file with -o, use --armor, or insist with -o -")
	}
	if f.init {
		if err := keycmd.InitIfMissing(a, f.noPassphrase); err != nil {
			return err
		}
	}
	target, err := f.resolve(a)
	if err != nil {
		return err
	}

	var src io.Reader
	size := int64(-1)
	if f.exec {
		p, err := startProducer(a, args)
		if err != nil {
			return err
		}
		defer p.stop()
		src = p
	} else {
		src, size = in.File, in.Size()
		widenPipes(in.File)
		spareProcessor(in)
	}
	if size < 0 {
		src = interruptible{src, a}
	}
	widenPipes(out.File)
	bar := a.Progress("encrypting", "bytes", size)
	defer bar.Close()
	empty := true
	err = target.Encrypt(out.File, src, func(done int64) {
		empty = false
		bar.Set(done, size)
	})
	if err != nil {
		return abandoned(out, err)
	}
	if err := out.Commit(); err != nil {
		return err
	}
	if empty && size < 0 {
		a.Warnf("the input was empty")
	}
	if f.output == "" && in.Path != "" {
		a.Notef("Wrote %s.", out.Label)
	}
	return nil
}

// namesDescriptor reports whether path stands for an open file, as <(cmd) does.
func namesDescriptor(path string) bool {
	return path == "/dev/stdin" || strings.HasPrefix(path, "/dev/fd/") || strings.HasPrefix(path, "/proc/self/fd/")
}

// An interruptible is a pipe whose end counts only if the interrupt that may have
// caused it does not end this process too.
type interruptible struct {
	io.Reader
	app *app.App
}

func (r interruptible) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	if err == io.EOF {
		r.app.AwaitSignals()
	}
	return n, err
}
