package filecmd

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/internal/anyfile"
	"github.com/sealry/sealry/internal/cli/app"
)

type rekeyFlags struct {
	from openFlags
	to   targetFlags
	outputFlags
	allowUnproved bool
}

func rekeyCommand(a *app.App) *cobra.Command {
	var f rekeyFlags
	c := &cobra.Command{
		Use:   "rekey FILE",
		Short: "Encrypt a file again, for other recipients or in another format",
		Long: `Decrypts FILE in memory, encrypts it under a fresh file key, and replaces it
atomically, unless -o names another output. Only the recipients given now can open
the result; with none, that is my own key. Copies of the old file still open.

-s and the password flags open the file. -r, --self, --generation and the
new-password flags say whom it is for. It keeps its format unless they or --format
call for the other.`,
		Example: `  sealry rekey db.fprot --generation 2
  sealry rekey db.fprot -r alice.pub --self
  sealry rekey db.age -s age-keys.txt --format fprot -o db.fprot`,
		Args: app.Args(1, 1),
		RunE: func(_ *cobra.Command, args []string) error { return f.run(a, args[0]) },
	}
	f.addOutputFlags(c)
	f.from.addOpenFlags(c)
	f.to.addTargetFlags(c, "new-")
	allowUnprovedFlag(c, &f.allowUnproved)
	return c
}

func (f *rekeyFlags) run(a *app.App, input string) error {
	if err := f.from.load(a); err != nil {
		return err
	}
	in, file, err := openEncrypted(a, input)
	if err != nil {
		return err
	}
	defer in.Close()
	if err := f.to.plan(a, file); err != nil {
		return err
	}
	opts := app.OutputOptions{Force: f.force}
	if f.output == "" {
		if in.Path == "" || !in.Info.Mode().IsRegular() {
			return app.Usagef("only a regular file can be replaced: name the output with -o")
		}
		opts.Replaces = in.Info
	}
	out, err := a.CreateOutput(cmp.Or(f.output, in.Path), opts)
	if err != nil {
		return err
	}
	defer out.Abort()
	// Every prompt comes before the progress bar.
	if _, err := f.from.keysFor(a, file); err != nil {
		return explain(in.Label, err)
	}
	target, err := f.to.resolve(a)
	if err != nil {
		return err
	}
	plain, bar, err := f.from.open(a, file, in, !f.allowUnproved, "rekeying")
	if err != nil {
		return explain(in.Label, unprovedHint(err))
	}
	defer bar.Close()
	if err := target.Encrypt(out.File, plain, nil); err != nil {
		return abandoned(out, explain(in.Label, err))
	}
	if opts.Replaces != nil {
		if err := out.Sync(); err != nil {
			return err
		}
		if err := unchanged(in); err != nil {
			return abandoned(out, err)
		}
		in.Close() // Windows cannot replace an open file
	}
	if err := out.Commit(); err != nil {
		return err
	}
	f.report(a, out.Label, target, plain.EndMarked)
	return nil
}

// unchanged keeps tonight's backup from being replaced by last night's, rekeyed.
func unchanged(in *app.Input) error {
	now, err := os.Stat(in.Path)
	if err != nil {
		return err
	}
	if !os.SameFile(now, in.Info) || now.Size() != in.Info.Size() || !now.ModTime().Equal(in.Info.ModTime()) {
		return errors.New(in.Label + " was changed by another program meanwhile")
	}
	return nil
}

func (f *rekeyFlags) report(a *app.App, label string, target anyfile.Target, proved bool) {
	whom := "the new password"
	if keys := len(target.FProt) + len(target.Age); keys == 1 && f.to.forSelf() {
		whom = fmt.Sprintf("my own key of generation %d", f.to.generation)
	} else if keys > 0 {
		whom = "the " + app.Count(keys, "key") + " given"
	}
	a.Notef("Wrote %s in %s, for %s alone.", label, target.Format, whom)
	if ending := strings.ToLower(filepath.Ext(label)); (ending == ".fprot" || ending == ".age") && ending[1:] != string(target.Format) {
		a.Notef("Its name still ends in %s; Sealry goes by the content, but you may want to rename it.", ending)
	}
	if !proved {
		a.Warnf("the old file had no end mark: if it was cut, the new one now passes for whole")
	}
}
