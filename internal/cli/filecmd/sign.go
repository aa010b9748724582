package filecmd

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/fprot"
	"github.com/sealry/sealry/internal/accept"
	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/keytext"
	"github.com/sealry/sealry/keyring"
)

const maxSignatureFile = 64 << 10

func signCommand(a *app.App) *cobra.Command {
	var f outputFlags
	var secret string
	var generation int
	c := &cobra.Command{
		Use:   "sign [FILE]",
		Short: "Sign a file or a pipe",
		Long: `Writes a one-line detached signature of FILE, or of stdin, with my own key unless
-s names another. It covers the content and the time.`,
		Example: "  sealry sign release.tar -o release.tar.sig",
		Args:    app.Args(0, 1),
		RunE: func(c *cobra.Command, args []string) error {
			var named []string
			if c.Flags().Changed("secret-key") {
				named = []string{secret}
			}
			keys, err := readKeyArgs(a, "-s", named, keytext.Signer, nil)
			if err != nil {
				return err
			}
			in, err := a.OpenInput(app.Arg(args))
			if err != nil {
				return err
			}
			defer in.Close()
			out, err := a.CreateOutput(cmp.Or(f.output, "-"), app.OutputOptions{Force: f.force})
			if err != nil {
				return err
			}
			defer out.Abort()
			key, err := signingKey(a, keys, generation)
			if err != nil {
				return err
			}
			defer key.Zero()
			bar := a.Progress("signing", "bytes", in.Size())
			sig, err := fprot.Sign(bar.Reader(in.File), key, fprot.SignOptions{})
			bar.Close()
			if err != nil {
				return err
			}
			if _, err := fmt.Fprintln(out, sig); err != nil {
				return err
			}
			return out.Commit()
		},
	}
	f.addOutputFlags(c)
	c.Flags().StringVarP(&secret, "secret-key", "s", "", "sign with this private signing `KEY`, or the one in this file")
	app.GenerationFlag(c, &generation, "generation", "use this generation of my own key")
	return c
}

func signingKey(a *app.App, args keyArgs, generation int) (*fprot.SigningKey, error) {
	own := func(k *keyring.Keyring) (*fprot.SigningKey, error) { return fprot.KeyringSigningKey(k, generation) }
	switch {
	case len(args.keys) > 1:
		return nil, fmt.Errorf("-s names %d keys, and a signature has one signer", len(args.keys))
	case len(args.keys) == 1:
		return args.keys[0].Value.(*fprot.SigningKey), nil
	case len(args.keyrings) == 1:
		return own(args.keyrings[0])
	}
	return app.WithKeyring(a, own)
}

type verifyFlags struct {
	sig     string
	signers []string
	accept  []int
	json    bool
}

func verifyCommand(a *app.App) *cobra.Command {
	var f verifyFlags
	c := &cobra.Command{
		Use:   "verify [FILE] --sig SIG",
		Short: "Check a file's signature",
		Long: `Checks that FILE, or stdin, is what the expected signer signed, and prints the signer
and the time that they stated. The signer is me unless --signer names another.

Signatures by the reference FProt program are refused, as they do not cover the content.`,
		Example: `  sealry verify release.tar --sig release.tar.sig
  sealry verify release.tar --sig release.tar.sig --signer alice-sign.pub`,
		Args: app.Args(0, 1),
		RunE: func(_ *cobra.Command, args []string) error { return f.run(a, app.Arg(args)) },
	}
	c.Flags().StringVar(&f.sig, "sig", "", "the signature `FILE`")
	c.MarkFlagRequired("sig")
	c.Flags().StringArrayVar(&f.signers, "signer", nil, "expect this public signing `KEY`, or one in this file; may be repeated")
	app.AcceptFlag(c, &f.accept, "accept only these generations of my own key (default 1-16)")
	c.Flags().BoolVar(&f.json, "json", false, "print JSON")
	return c
}

type verdict struct {
	Signer     string    `json:"signer"`
	KeyID      string    `json:"key_id"`
	Generation int       `json:"generation,omitempty"` // of a keyring's key
	Time       time.Time `json:"time"`
}

func (f *verifyFlags) run(a *app.App, input string) error {
	text, err := a.ReadInput(f.sig, maxSignatureFile)
	if err != nil {
		return fmt.Errorf("--sig: %w", err)
	}
	sig, err := fprot.ParseSignature(text)
	if errors.Is(err, fprot.ErrReferenceSignature) {
		return app.Hint(err, "ask the signer to sign again with 'sealry sign -s KEY', which takes the same key")
	} else if err != nil {
		return fmt.Errorf("%s: %w", f.sig, err)
	}
	// An earlier phrase is me too, and so no signer once another is named.
	flag, signers := "--signer", f.signers
	if len(signers) == 0 {
		flag, signers = "--old-keyring", a.OldKeyringPaths()
	}
	named, err := readKeyArgs(a, flag, signers, keytext.Verifier, nil)
	if err != nil {
		return err
	}
	in, err := a.OpenInput(input)
	if err != nil {
		return err
	}
	defer in.Close()

	// Verify reads the content only once the signer has matched.
	try := func(key *fprot.VerifyingKey, generation int) (*verdict, error) {
		bar := a.Progress("verifying", "bytes", in.Size())
		defer bar.Close()
		_, at, err := fprot.Verify(bar.Reader(in.File), sig, key)
		return &verdict{key.String(), key.ID(), generation, at}, err
	}
	v, err := f.findSigner(a, named, try)
	if errors.Is(err, fprot.ErrWrongSigner) {
		return app.Hint(err, "name the signer that you expect with --signer, from a source that you trust")
	} else if err != nil {
		return explain(in.Label, err)
	}
	if f.json {
		return a.Stdout.WriteJSON(v)
	}
	whose := when(v.Generation > 0, fmt.Sprintf(" (%s, generation %d)", cmp.Or(when(len(f.signers)+len(named.keyrings) == 0, "my own key"), "a keyring's key"), v.Generation))
	return a.Stdout.WriteText(fmt.Sprintf("good signature\nsigner:  %s\nkey ID:  %s%s\ntime:    %s\n", v.Signer, v.KeyID, whose, v.Time.Format(time.RFC3339)))
}

// findSigner calls try with each expected signer until one is the signature's.
func (f *verifyFlags) findSigner(a *app.App, named keyArgs, try func(*fprot.VerifyingKey, int) (*verdict, error)) (*verdict, error) {
	var mismatch error
	for _, key := range named.keys {
		v, err := try(key.Value.(*fprot.VerifyingKey), 0)
		if mismatch = err; !errors.Is(err, fprot.ErrWrongSigner) {
			return v, err
		}
	}
	tryKeyring := func(k *keyring.Keyring) (*verdict, error) {
		var outside error
		for _, g := range accept.OrDefault(f.accept) {
			keys, err := verifyingKeys(k, g)
			if _, ok := errors.AsType[*keyring.ScopeError](err); ok {
				outside = cmp.Or(outside, err)
			} else if err != nil {
				return nil, err
			}
			for _, key := range keys {
				v, err := try(key, g)
				if !errors.Is(err, fprot.ErrWrongSigner) {
					return v, err
				}
				mismatch = err
			}
		}
		return nil, cmp.Or(mismatch, outside)
	}
	var untried error
	for _, k := range named.keyrings {
		v, err := tryKeyring(k)
		if _, outside := errors.AsType[*keyring.ScopeError](err); outside || errors.Is(err, keyring.ErrLocked) {
			untried = err
		} else if !errors.Is(err, fprot.ErrWrongSigner) {
			return v, err
		}
	}
	switch {
	case len(f.signers) == 0:
	case mismatch != nil && errors.Is(untried, keyring.ErrLocked):
		return nil, fmt.Errorf("%w (of a keyring with a passphrase, only generation 1 was tried)", mismatch)
	default:
		return nil, cmp.Or(mismatch, untried)
	}
	v, err := app.WithKeyring(a, tryKeyring)
	if mismatch != nil && errors.Is(err, app.ErrNoTerminal) {
		return nil, fmt.Errorf("%w (my later generations were not tried, as they need the keyring's passphrase)", mismatch)
	}
	return v, err
}

// verifyingKeys returns all of a keyring's keys of a generation, or as many as
// it shows while locked.
func verifyingKeys(k *keyring.Keyring, generation int) ([]*fprot.VerifyingKey, error) {
	keys, err := fprot.KeyringVerifyingKeys(k, generation)
	if errors.Is(err, keyring.ErrLocked) {
		var key *fprot.VerifyingKey
		if key, err = fprot.KeyringVerifyingKey(k, generation); err == nil {
			keys = append(keys, key)
		}
	}
	return keys, err
}
