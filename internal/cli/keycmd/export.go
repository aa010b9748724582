package keycmd

import (
	"bytes"
	"errors"
	"fmt"

	"filippo.io/age"
	"filippo.io/age/armor"
	"github.com/spf13/cobra"

	"github.com/sealry/sealry/agekey"
	"github.com/sealry/sealry/fprot"
	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/keyring"
	"github.com/sealry/sealry/keyring/keyfile"
)

type exportFlags struct {
	output, format, passphraseFile string
	passphrase, force              bool
}

func exportCommand(a *app.App) *cobra.Command {
	f := exportFlags{format: "keyring"}
	c := &cobra.Command{
		Use:   "export SCOPE[:GEN]... -o FILE",
		Short: "Write a smaller keyring with only some keys",
		Long: `Writes a keyring that holds only the named scopes: file, sign, msg, field, index,
id or sync, of generation 1 unless another follows a colon. "public" stands for
the public keys alone. Use the file with --keyring or SEALRY_KEYRING. It has no
passphrase unless you ask for one.

--format age writes the file scope as an identity file for the age command, and
--format fprot writes the file or sign scope as an FProt private key.`,
		Example: `  sealry key export public -o backup-host.json
  sealry key export field:1 field:2 index id -o api.json
  sealry key export file --format age -o age-keys.txt`,
		Args:      app.Args(1, -1),
		ValidArgs: []string{"public", "file", "sign", "msg", "field", "index", "id", "sync"},
		RunE:      func(_ *cobra.Command, args []string) error { return f.run(a, args) },
	}
	c.Flags().StringVarP(&f.output, "output", "o", "", "write to `FILE`, or to stdout for -")
	c.MarkFlagRequired("output")
	app.ChoiceFlag(c, &f.format, "format", "the kind of file to write", "keyring", "age", "fprot")
	c.Flags().BoolVar(&f.passphrase, "passphrase", false, "ask for a passphrase to put the file under")
	newPassphraseFileFlag(c, &f.passphraseFile)
	c.Flags().BoolVar(&f.force, "force", false, "replace an existing output")
	return c
}

func (f *exportFlags) run(a *app.App, args []string) error {
	protect := f.passphrase || f.passphraseFile != ""
	var selections []keyring.Selection
	for i, arg := range args {
		sel, err := keyring.ParseSelection(arg)
		switch {
		case err != nil:
			return app.Usagef("argument %d: %v", i+1, err)
		case f.format == "age" && sel.Scope != keyring.File:
			return app.Usagef("--format age takes the file scope")
		case f.format == "fprot" && (len(args) > 1 || sel.Scope != keyring.File && sel.Scope != keyring.Sign):
			return app.Usagef("--format fprot takes one generation of the file or the sign scope")
		case f.format == "fprot" && protect:
			return app.Usagef("an FProt key cannot have a passphrase")
		}
		selections = append(selections, sel)
	}
	a.Protect(f.passphraseFile, "a key file in use")
	out, err := a.CreateOutput(f.output, app.OutputOptions{Secret: true, Force: f.force})
	if err != nil {
		return err
	}
	defer out.Abort()
	k, err := app.WithKeyring(a, func(k *keyring.Keyring) (*keyring.Keyring, error) { return k.Export(selections...) })
	if err != nil {
		return err
	}
	defer k.Zero()
	var passphrase []byte
	if protect {
		if passphrase, err = nextPassphrase(a, f.passphraseFile); err != nil {
			return err
		}
	}

	var data []byte
	switch f.format {
	case "age":
		data, err = ageIdentityFile(k, selections, passphrase)
	case "fprot":
		data, err = fprotKeyFile(k, selections[0])
	default:
		data, err = keyfile.Marshal(k, passphrase)
	}
	if err != nil {
		return err
	}
	defer clear(data)
	if _, err := out.Write(data); err != nil {
		return err
	}
	return out.Commit()
}

func ageIdentityFile(k *keyring.Keyring, selections []keyring.Selection, passphrase []byte) ([]byte, error) {
	var plain []byte
	for _, sel := range selections {
		text, err := agekey.Reveal(k, sel.Generation)
		if err != nil {
			return nil, err
		}
		plain = append(plain, text...)
	}
	if passphrase == nil {
		return plain, nil
	}
	defer clear(plain)
	to, err := age.NewScryptRecipient(string(passphrase))
	if err != nil {
		return nil, err
	}
	var sealed bytes.Buffer
	armored := armor.NewWriter(&sealed)
	w, err := age.Encrypt(armored, to)
	if err != nil {
		return nil, err
	}
	_, err = w.Write(plain)
	err = errors.Join(err, w.Close(), armored.Close())
	return sealed.Bytes(), err
}

func fprotKeyFile(k *keyring.Keyring, sel keyring.Selection) ([]byte, error) {
	var key interface{ Reveal() (string, error) }
	var err error
	if sel.Scope == keyring.Sign {
		key, err = fprot.KeyringSigningKey(k, sel.Generation)
	} else {
		key, err = fprot.KeyringPrivateKey(k, sel.Generation)
	}
	if err != nil {
		return nil, err
	}
	text, err := key.Reveal()
	return []byte(text + "\n"), err
}

func importCommand(a *app.App) *cobra.Command {
	var replace bool
	c := &cobra.Command{
		Use:   "import FILE",
		Short: "Take exported scopes into this keyring",
		Long: `Adds the scopes of a file from 'sealry key export' to this keyring. After moving to
a new phrase, import id and index from the old one to keep published IDs and
stored indexes.

A scope that this keyring already has is taken over only with --replace. What the
replaced keys wrote still opens. This keyring's phrase cannot restore an imported
scope, so keep the exported file or the old phrase.`,
		Example: `  sealry --keyring old.json key export id index -o kept.json
  sealry key import kept.json --replace`,
		Args: app.Args(1, 1),
		RunE: func(_ *cobra.Command, args []string) error {
			other, err := a.LoadOther(args[0])
			if err != nil {
				return err
			}
			var merged *keyring.Keyring
			err = update(a, func(k *keyring.Keyring, passphrase []byte) (_ *keyring.Keyring, _ []byte, err error) {
				merged, err = k.Import(other, replace)
				return merged, passphrase, err
			})
			if _, ok := errors.AsType[*keyring.ConflictError](err); ok {
				return app.Hint(fmt.Errorf("nothing was imported: %w", err), "add --replace to write with the imported keys from now on")
			} else if err != nil {
				return err
			}
			for _, e := range other.Entries() {
				if e.PublicOnly && merged.Full() && e.Fingerprint != merged.Fingerprint() {
					a.Warnf("%s now has another phrase's public keys and not their secret: this keyring cannot open what it encrypts for them", e.Selection)
				} else if !e.Replaced {
					a.Notef("Imported %s.", e.Selection)
				}
			}
			noteImports(a, merged)
			return nil
		},
	}
	c.Flags().BoolVar(&replace, "replace", false, "let the imported scopes take the place of this keyring's")
	return c
}
