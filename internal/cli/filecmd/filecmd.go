// Package filecmd has the commands that encrypt, decrypt, check and sign files.
package filecmd

import (
	"errors"
	"fmt"
	"io/fs"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/fprot"
	"github.com/sealry/sealry/internal/anyfile"
	"github.com/sealry/sealry/internal/cli/app"
)

// Commands returns the commands for files.
func Commands(a *app.App) []*cobra.Command {
	return []*cobra.Command{
		encryptCommand(a), decryptCommand(a), checkCommand(a), inspectCommand(a), rekeyCommand(a),
		signCommand(a), verifyCommand(a), keygenCommand(a),
	}
}

type outputFlags struct {
	output string
	force  bool
}

func (f *outputFlags) addOutputFlags(c *cobra.Command) {
	c.Flags().StringVarP(&f.output, "output", "o", "", "write to `FILE`, or to stdout for -")
	c.Flags().BoolVar(&f.force, "force", false, "replace an existing output")
}

// explain says which file an error is about, and what to do about it.
func explain(label string, err error) error {
	if _, named := errors.AsType[*fs.PathError](err); named || err == nil {
		return err
	}
	err = fmt.Errorf("%s: %w", label, err)
	_, damaged := errors.AsType[*fprot.DamageError](err)
	switch {
	case app.HintFor(err) != "":
		return err
	case errors.Is(err, anyfile.ErrMangled):
		return app.Hint(err, "that cannot be undone: copy the original again in binary mode, and write files with -o in place of >")
	case errors.Is(err, fprot.ErrWrongKey):
		return app.Hint(err, "name its key with -s, another generation with --accept, or an earlier phrase's keyring with --old-keyring; 'sealry inspect' shows what it needs")
	case errors.Is(err, fprot.ErrTruncated):
		return app.Hint(err, "its writer failed or the copy is incomplete: use another copy")
	case damaged:
		return app.Hint(err, "use another copy; if it was transferred, check that it was in binary mode")
	}
	return err
}

// spareProcessor gives the scheduler one processor more than there are cores, for
// a large file. With none idle, it takes a worker's away during every write, and
// wakes another thread that finds nothing to do.
func spareProcessor(in *app.Input) {
	if in.Size() > 16<<20 && runtime.GOMAXPROCS(0) == runtime.NumCPU() {
		runtime.GOMAXPROCS(runtime.NumCPU() + 1)
	}
}

// abandoned adds to the error that stopped an output what became of that output.
func abandoned(out *app.Output, err error) error {
	fate := fmt.Sprintf("what was written to %s is incomplete: discard it", out.Label)
	if out.Atomic() {
		fate = "nothing was written to " + out.Label
	}
	if hint := app.HintFor(err); hint != "" {
		fate += "; " + hint
	}
	return app.Hint(err, "%s", fate)
}
