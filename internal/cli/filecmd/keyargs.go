package filecmd

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/keytext"
	"github.com/sealry/sealry/internal/typed"
	"github.com/sealry/sealry/keyring"
	"github.com/sealry/sealry/keyring/keyfile"
)

// keyArgs are the keys that the values of one flag hold or name.
type keyArgs struct {
	keys     []keytext.Key
	keyrings []*keyring.Keyring
}

// readKeyArgs reads values that are each a key, a file of keys or a keyring file.
// passphrase supplies that of a protected key, and may be nil for public roles.
func readKeyArgs(a *app.App, flag string, values []string, role keytext.Role, passphrase func(name string) ([]byte, error)) (keyArgs, error) {
	var args keyArgs
	for _, value := range values {
		label, data := flag, []byte(value)
		if isFileArg(value) {
			var err error
			if label = typed.PrintableLine(value); len(value) > 40 && !strings.ContainsAny(value, `/\.`) {
				if _, err := os.Stat(value); err != nil {
					return args, fmt.Errorf("%s: the value is neither a key nor a file", flag)
				}
			}
			if data, err = a.ReadKeyFile(value, keytext.MaxFile); err != nil {
				return args, fmt.Errorf("%s: %w", flag, err)
			}
			if f, err := keyfile.Parse(data); err == nil {
				k, err := keyringArg(a, f, label, role)
				if err != nil {
					return args, err
				}
				args.keyrings = append(args.keyrings, k)
				continue
			} else if !errors.Is(err, keyfile.ErrNotKeyring) && strings.HasPrefix(typed.Trim(string(typed.Decode(data))), "{") {
				return args, fmt.Errorf("%s: %w", label, err)
			}
		}
		keys, warnings, err := keytext.Parse(data, role, func() ([]byte, error) { return passphrase(label) })
		if err != nil {
			return args, roleHint(fmt.Errorf("%s: %w", label, err))
		}
		for _, w := range warnings {
			a.Warnf("%s: %s", label, w)
		}
		args.keys = append(args.keys, keys...)
	}
	return args, nil
}

// isFileArg tells a path from a key. A name such as age1.txt starts like a key,
// but is too short for one, or is that of a file.
func isFileArg(value string) bool {
	if !keytext.IsKey(value) {
		return true
	}
	_, err := os.Stat(value)
	return err == nil && (len(value) < 62 || strings.Contains(value, "."))
}

func keyringArg(a *app.App, f *keyfile.File, label string, role keytext.Role) (*keyring.Keyring, error) {
	if f.Protected() && (role == keytext.Recipient || role == keytext.Verifier) {
		return f.Locked(), nil
	}
	k, _, err := a.Unlock(f, label, app.PassphraseEnv)
	return k, err
}

func roleHint(err error) error {
	e, ok := errors.AsType[*keytext.RoleError](err)
	switch {
	case !ok:
		return err
	case e.Got == keytext.Identity && e.Want == keytext.Recipient, e.Got == keytext.Signer && e.Want == keytext.Verifier:
		return app.Hint(err, "give its public key, from 'sealry keygen --priv-in FILE', age-keygen -y or the .pub file")
	case e.Got == keytext.Recipient && e.Want == keytext.Identity, e.Got == keytext.Verifier && e.Want == keytext.Signer:
		return app.Hint(err, "give the private key that belongs to it")
	}
	return app.Hint(err, "'sealry keygen' makes encryption keys, and 'sealry keygen --ecdsa' signing keys")
}

// passwordFlags are the ways to give one password.
type passwordFlags struct {
	cmd         *cobra.Command
	prefix      string
	value, file string
	ask         bool
	known       []byte
}

// add adds --password, --password-file and --ask-password; with a prefix of
// "new-", --new-password-file and --ask-new-password.
func (p *passwordFlags) add(c *cobra.Command, prefix string) {
	p.cmd, p.prefix = c, prefix
	what := strings.ReplaceAll(prefix, "-", " ") + "password"
	names := []string{prefix + "password-file", "ask-" + prefix + "password"}
	c.Flags().StringVar(&p.file, names[0], "", "take the "+what+" from `FILE`")
	c.Flags().BoolVar(&p.ask, names[1], false, "ask for the "+what+" at the terminal")
	if prefix == "" {
		c.Flags().StringVarP(&p.value, "password", "p", "", "use this `PASSWORD`, which other users can see in the process list")
		names = append(names, "password")
	}
	c.MarkFlagsMutuallyExclusive(names...)
}

// given is true of an empty value too: an unset shell variable must not turn
// encryption under a password into encryption for some other key.
func (p *passwordFlags) given() bool {
	return p.ask || p.cmd.Flags().Changed(p.prefix+"password-file") || p.cmd.Flags().Changed(p.prefix+"password")
}

// load reads a password that needs no prompt, so that its file is known before
// any output is created.
func (p *passwordFlags) load(a *app.App) (err error) {
	switch {
	case !p.given() || p.ask:
	case p.cmd.Flags().Changed(p.prefix + "password-file"):
		p.known, err = a.ReadSecretFile(p.file, "password")
	default:
		p.known = []byte(p.value)
		err = a.CheckSecret(p.known, "password")
	}
	return err
}

// checkNewValue catches a -p that swallowed what was meant as something else, as
// it does for those used to age, whose -p takes no value.
func (p *passwordFlags) checkNewValue(a *app.App) error {
	if !p.cmd.Flags().Changed(p.prefix + "password") {
		return nil
	}
	flags := p.cmd.Flags()
	isLong := func(s string) bool {
		name, _, _ := strings.Cut(s, "=")
		return flags.Lookup(name) != nil
	}
	long, twoDashes := strings.CutPrefix(p.value, "--")
	isFlag := twoDashes && isLong(long) || len(p.value) == 2 && p.value[0] == '-' && flags.ShorthandLookup(p.value[1:]) != nil
	switch {
	case slices.Contains(a.CommandLine, "--password="+p.value):
	case isLong("p"+p.value) && slices.Contains(a.CommandLine, "-p"+p.value):
		name, _, _ := strings.Cut("p"+p.value, "=")
		return app.Usagef("--%s takes two dashes: with one, it reads as -p and a password", name)
	case isFlag:
		return app.Hint(app.Usagef("-p takes a password, and a flag follows it"), "for a prompt use --ask-password; if that is the password, write --password=VALUE")
	default:
		if info, err := os.Stat(p.value); err == nil && info.Mode().IsRegular() {
			a.Warnf("the value of -p is the name of a file: that name is the password, and the file is not read (see --password-file and --ask-password)")
		}
	}
	return nil
}

// get returns the loaded password, or else asks for it once a run: twice if it is
// a new one.
func (p *passwordFlags) get(a *app.App, isNew bool) (_ []byte, err error) {
	switch {
	case p.known != nil:
	case isNew:
		p.known, err = a.AskNewSecret("password")
	default:
		if p.known, err = a.AskSecret("Password: "); err == nil {
			err = a.CheckSecret(p.known, "password")
		}
	}
	if err != nil {
		p.known = nil
	}
	if errors.Is(err, app.ErrNoTerminal) {
		return nil, app.Hint(fmt.Errorf("a password is needed, and %w", err), "give it with --%spassword-file", p.prefix)
	}
	return p.known, err
}
