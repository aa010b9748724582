package filecmd

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/fprot"
	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/keytext"
)

type keygenFlags struct {
	ecdsa, force            bool
	privIn, privOut, pubOut string
}

func keygenCommand(a *app.App) *cobra.Command {
	var f keygenFlags
	c := &cobra.Command{
		Use:   "keygen",
		Short: "Make a stand-alone FProt key pair",
		Long: `Makes a random P-384 key for encryption, or for signing with --ecdsa. It belongs to
no keyring, so no recovery phrase restores it.

The private key goes to --priv-out, or else to stdout. The public key goes to
--pub-out, or else to stdout if that is free, or else to stderr. --priv-in reads a
private key of either kind in place of making one, to get its public key again.`,
		Example: `  sealry keygen --priv-out alice.key --pub-out alice.pub
  sealry keygen --priv-in alice.key`,
		Args: app.Args(0, 0),
		RunE: func(c *cobra.Command, _ []string) error { return f.run(a, c.Flags().Changed("priv-in")) },
	}
	c.Flags().BoolVar(&f.ecdsa, "ecdsa", false, "make a signing key")
	c.Flags().StringVar(&f.privIn, "priv-in", "", "read the private key from `FILE`")
	c.Flags().StringVar(&f.privOut, "priv-out", "", "write the private key to `FILE`")
	c.Flags().StringVar(&f.pubOut, "pub-out", "", "write the public key to `FILE`")
	c.Flags().BoolVar(&f.force, "force", false, "replace existing outputs")
	return c
}

func (f *keygenFlags) key(a *app.App, existing bool) (any, error) {
	switch {
	case !existing && f.ecdsa:
		return fprot.GenerateSigningKey()
	case !existing:
		return fprot.GenerateKey()
	}
	data, err := a.ReadKeyFile(f.privIn, keytext.MaxFile)
	if err != nil {
		return nil, fmt.Errorf("--priv-in: %w", err)
	}
	keys, _, err := keytext.Parse(data, keytext.Identity, nil)
	if e, ok := errors.AsType[*keytext.RoleError](err); f.ecdsa || ok && e.Got == keytext.Signer {
		keys, _, err = keytext.Parse(data, keytext.Signer, nil)
	}
	if err == nil && len(keys) != 1 {
		err = errors.New("it holds more than one key")
	}
	if err != nil {
		return nil, roleHint(fmt.Errorf("--priv-in: %w", err))
	}
	return keys[0].Value, nil
}

func (f *keygenFlags) run(a *app.App, existing bool) error {
	key, err := f.key(a, existing)
	if err != nil {
		return err
	}
	var private, public, id string
	switch key := key.(type) {
	case *fprot.PrivateKey:
		private, err = key.Reveal()
		public, id = key.Public().String(), key.Public().ID()
	case *fprot.SigningKey:
		private, err = key.Reveal()
		public, id = key.Public().String(), key.Public().ID()
	default:
		err = errors.New("--priv-in takes an FProt private key; for others, use age-keygen -y or ssh-keygen -y")
	}
	if err != nil {
		return err
	}

	privOut := cmp.Or(f.privOut, when(!existing, "-"))
	pubOut := cmp.Or(f.pubOut, when(privOut != "-", "-"))
	// Start both before either is kept, and keep the private key first.
	var outputs []*app.Output
	var texts []string
	for _, o := range []struct {
		path, text string
		secret     bool
	}{{privOut, private, true}, {pubOut, public, false}} {
		if o.path == "" {
			continue
		}
		out, err := a.CreateOutput(o.path, app.OutputOptions{Secret: o.secret, Force: f.force})
		if err != nil {
			return err
		}
		defer out.Abort()
		outputs = append(outputs, out)
		texts = append(texts, o.text)
	}
	for i, out := range outputs {
		if _, err := fmt.Fprintln(out, texts[i]); err != nil {
			return err
		}
	}
	for _, out := range outputs {
		if err := out.Commit(); err != nil {
			return err
		}
	}
	if pubOut == "" {
		a.Notef("Public key: %s", public)
	}
	a.Notef("Key ID: %s", id)
	return nil
}
