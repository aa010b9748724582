package filecmd

import (
	"cmp"

	"filippo.io/age"
	"github.com/spf13/cobra"

	"github.com/sealry/sealry/agekey"
	"github.com/sealry/sealry/fprot"
	"github.com/sealry/sealry/internal/accept"
	"github.com/sealry/sealry/internal/anyfile"
	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/keytext"
	"github.com/sealry/sealry/keyring"
)

// targetFlags say whom a file is encrypted for, and in which format.
type targetFlags struct {
	cmd             *cobra.Command
	recipients      []string
	password        passwordFlags
	format          string
	armor, pq, self bool
	noEndMark       bool
	generation      int

	target   anyfile.Target
	keyrings []*keyring.Keyring // named by -r
}

func (t *targetFlags) addTargetFlags(c *cobra.Command, passwordPrefix string) {
	t.cmd = c
	c.Flags().StringArrayVarP(&t.recipients, "recipient", "r", nil, "encrypt for this FProt, age or SSH public `KEY`, or a file of them; may be repeated")
	c.Flags().BoolVar(&t.self, "self", false, "encrypt for my own key as well as for those of -r")
	app.GenerationFlag(c, &t.generation, "generation", "use this generation of my own key")
	t.password.add(c, passwordPrefix)
	app.ChoiceFlag(c, &t.format, "format", "write this format (default: that of the recipients, or fprot)", string(anyfile.FProt), string(anyfile.Age))
	c.Flags().BoolVarP(&t.armor, "armor", "a", false, "write age's text form")
	c.Flags().BoolVar(&t.pq, "pq", false, "write age for post-quantum keys only, my own included")
}

func (t *targetFlags) forSelf() bool {
	return t.self || len(t.recipients) == 0 && !t.password.given()
}

// plan reads the recipients and settles the format, without a prompt. If nothing
// says which format, it follows like, which may be nil.
func (t *targetFlags) plan(a *app.App, like *anyfile.File) error {
	if t.password.given() && (len(t.recipients) > 0 || t.self) {
		return app.Usagef("no format can hold both a password and keys: choose one")
	}
	if t.password.given() && t.pq {
		return app.Usagef("--pq chooses keys, and does not apply to a password")
	}
	if err := t.password.load(a); err != nil {
		return err
	}
	args, err := readKeyArgs(a, "-r", t.recipients, keytext.Recipient, nil)
	if err != nil {
		return err
	}
	t.keyrings = args.keyrings
	if t.cmd.Flags().Changed("generation") && !t.forSelf() && len(t.keyrings) == 0 {
		return app.Usagef("--generation chooses my own key, which is not a recipient: add --self")
	}
	classic, hybrid := false, false
	for _, key := range args.keys {
		switch value := key.Value.(type) {
		case *fprot.PublicKey:
			t.target.FProt = append(t.target.FProt, value)
		case age.Recipient:
			t.target.Age = append(t.target.Age, value)
			classic, hybrid = classic || !key.PostQuantum, hybrid || key.PostQuantum
		}
	}

	needsFProt := cmp.Or(when(len(t.target.FProt) > 0, "an FProt recipient"), when(t.format == "fprot", "--format fprot"), when(t.noEndMark, "--no-end-mark"))
	needsAge := cmp.Or(when(len(t.target.Age) > 0, "an age or SSH recipient"), when(t.format == "age", "--format age"), when(t.armor, "--armor"), when(t.pq, "--pq"))
	switch {
	case needsFProt != "" && needsAge != "":
		return app.Usagef("no format can hold this mix: %s needs FProt, and %s needs age", needsFProt, needsAge)
	case classic && (hybrid || t.pq):
		return app.Usagef("no format can hold this mix: one classic recipient would undo the protection of the post-quantum ones")
	case needsAge != "", needsFProt == "" && like != nil && like.Format == anyfile.Age:
		t.target.Format = anyfile.Age
	default:
		t.target.Format = anyfile.FProt
	}
	// A file keeps its post-quantum protection and its armor unless told otherwise.
	if like != nil && t.target.Format == anyfile.Age {
		t.pq = t.pq || like.PostQuantum && !classic && !t.cmd.Flags().Changed("pq")
		t.armor = t.armor || like.Armored && !t.cmd.Flags().Changed("armor")
	}
	t.pq = t.pq || hybrid
	t.target.Armor, t.target.NoEndMark = t.armor, t.noEndMark
	return nil
}

func when(condition bool, text string) string {
	if condition {
		return text
	}
	return ""
}

// resolve completes the plan with what may need a prompt: the password, or the
// keyring's own key.
func (t *targetFlags) resolve(a *app.App) (_ anyfile.Target, err error) {
	if t.password.given() {
		t.target.Password, err = t.password.get(a, true)
		return t.target, err
	}
	for _, k := range t.keyrings {
		if _, err := t.addKeyOf(k); err != nil {
			return t.target, err
		}
	}
	if t.forSelf() {
		if _, err := app.WithKeyring(a, t.addKeyOf); err != nil {
			return t.target, err
		}
	}
	if t.generation > accept.DefaultLast {
		a.Warnf("generations above %d are not tried unasked: opening this file will need --accept %d", accept.DefaultLast, t.generation)
	}
	return t.target, nil
}

func (t *targetFlags) addKeyOf(k *keyring.Keyring) (struct{}, error) {
	if t.target.Format == anyfile.FProt {
		key, err := fprot.KeyringRecipient(k, t.generation)
		if err == nil {
			t.target.FProt = append(t.target.FProt, key)
		}
		return struct{}{}, err
	}
	kind := agekey.X25519
	if t.pq {
		kind = agekey.PostQuantum
	}
	key, err := agekey.Recipient(k, t.generation, kind)
	if err == nil {
		t.target.Age = append(t.target.Age, key)
	}
	return struct{}{}, err
}
