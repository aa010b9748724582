package filecmd

import (
	"errors"
	"fmt"

	"filippo.io/age"
	"github.com/spf13/cobra"

	"github.com/sealry/sealry/agekey"
	"github.com/sealry/sealry/fprot"
	"github.com/sealry/sealry/internal/anyfile"
	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/keytext"
	"github.com/sealry/sealry/keyring"
)

// openFlags say what files are opened with.
type openFlags struct {
	secrets  []string
	password passwordFlags
	accept   []int
	args     keyArgs
}

func (o *openFlags) addOpenFlags(c *cobra.Command) {
	c.Flags().StringArrayVarP(&o.secrets, "secret-key", "s", nil, "open with this FProt, age or SSH private `KEY`, or a file of them, and not the keyring; may be repeated")
	o.password.add(c, "")
	app.AcceptFlag(c, &o.accept, "try only these generations of my own key (default 1-16)")
}

// load reads the key and password files, without a prompt.
func (o *openFlags) load(a *app.App) (err error) {
	if err := o.password.load(a); err != nil {
		return err
	}
	o.args, err = readKeyArgs(a, "-s", o.secrets, keytext.Identity, func(name string) ([]byte, error) {
		if o.password.given() {
			return o.password.get(a, false)
		}
		passphrase, err := a.AskSecret("Passphrase for " + name + ": ")
		if errors.Is(err, app.ErrNoTerminal) {
			return nil, fmt.Errorf("%s needs its passphrase, and %w: give it with --password-file", name, err)
		}
		return passphrase, err
	})
	return err
}

// keysFor returns what the flags give for f. With no flags that is a password from
// a prompt, or the keyring, whichever f needs.
func (o *openFlags) keysFor(a *app.App, f *anyfile.File) (keys anyfile.Keys, err error) {
	if f.Password {
		if o.password.given() || len(o.secrets) == 0 {
			keys.Password, err = o.password.get(a, false)
		}
		return keys, err
	}
	for _, key := range o.args.keys {
		switch value := key.Value.(type) {
		case *fprot.PrivateKey:
			keys.FProt = append(keys.FProt, value)
		case age.Identity:
			keys.Age = append(keys.Age, value)
		}
	}
	add := func(k *keyring.Keyring) (_ struct{}, err error) {
		if f.Format == anyfile.Age {
			id, err := agekey.Identity(k, o.accept...)
			if err == nil {
				keys.Age = append(keys.Age, id)
			}
			return struct{}{}, err
		}
		id, err := fprot.KeyringIdentity(k, o.accept...)
		if err == nil {
			keys.FProt = append(keys.FProt, id)
		}
		return struct{}{}, err
	}
	for _, k := range o.args.keyrings {
		if _, err := add(k); err != nil {
			return keys, err
		}
	}
	switch {
	case len(o.secrets) == 0 && o.password.given():
		err = app.Hint(fmt.Errorf("%w: it needs a private key, not a password", fprot.ErrWrongKey), "leave the password out to use the keyring, or name a key with -s")
	case len(o.secrets) == 0:
		_, err = app.WithKeyring(a, add)
	case f.Format == anyfile.FProt && len(keys.FProt) == 0:
		err = fmt.Errorf("%w: it needs an FProt private key", fprot.ErrWrongKey)
	}
	return keys, err
}

// open starts a progress bar, which the caller closes, and returns the plaintext.
func (o *openFlags) open(a *app.App, f *anyfile.File, in *app.Input, requireEnd bool, verb string) (*anyfile.Reader, *app.Progress, error) {
	keys, err := o.keysFor(a, f)
	if err != nil {
		return nil, nil, err
	}
	size := in.Size()
	// Opening may prompt for a key's passphrase, so the bar starts after it.
	var bar *app.Progress
	r, err := f.Open(keys, fprot.Options{RequireEnd: requireEnd, Progress: func(done, _ int64) { bar.Set(done, size) }})
	if err != nil {
		return nil, nil, err
	}
	bar = a.Progress(verb, "bytes", size)
	return r, bar, nil
}

// openEncrypted opens an input and tells its format.
func openEncrypted(a *app.App, path string) (*app.Input, *anyfile.File, error) {
	in, err := a.OpenInput(path)
	if err != nil {
		return nil, nil, err
	}
	widenPipes(in.File)
	spareProcessor(in)
	f, err := anyfile.Sniff(in.File)
	if err != nil {
		in.Close()
		return nil, nil, explain(in.Label, err)
	}
	return in, f, nil
}
