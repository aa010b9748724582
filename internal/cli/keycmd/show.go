package keycmd

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/agekey"
	"github.com/sealry/sealry/fprot"
	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/typed"
	"github.com/sealry/sealry/keyring"
)

// publicKeys lists each public key, in the form that its own tools read.
var publicKeys = []struct {
	name, title string
	scope       keyring.Scope
	text        func(k *keyring.Keyring, generation int) (string, error)
}{
	{"fprot", "file key", keyring.File, func(k *keyring.Keyring, g int) (string, error) { return asText(fprot.KeyringRecipient(k, g)) }},
	{"age", "age key", keyring.File, func(k *keyring.Keyring, g int) (string, error) { return agekey.PublicKey(k, g, agekey.X25519) }},
	{"signer", "signing key", keyring.Sign, func(k *keyring.Keyring, g int) (string, error) { return asText(fprot.KeyringVerifyingKey(k, g)) }},
	{"msg_sign", "message signPK", keyring.Msg, encoded(keyring.MsgEd25519, base64.StdEncoding)},
	{"msg_box", "message boxPK", keyring.Msg, encoded(keyring.MsgX25519, base64.StdEncoding)},
	{"relay_account", "relay account", keyring.Sync, encoded(keyring.SyncEd25519, base64.RawURLEncoding)},
	{"age_pq", "age post-quantum key", keyring.File, func(k *keyring.Keyring, g int) (string, error) { return agekey.PublicKey(k, g, agekey.PostQuantum) }},
}

func asText[T fmt.Stringer](key T, err error) (string, error) {
	if err != nil {
		return "", err
	}
	return key.String(), nil
}

func encoded(pair keyring.Pair, encoding *base64.Encoding) func(*keyring.Keyring, int) (string, error) {
	return func(k *keyring.Keyring, generation int) (string, error) {
		b, err := k.PublicKey(pair, generation)
		return encoding.EncodeToString(b), err
	}
}

type summary struct {
	Path        string            `json:"path"`
	Fingerprint string            `json:"fingerprint"`
	Full        bool              `json:"full"`
	Passphrase  bool              `json:"passphrase"`
	Scopes      []scopeSummary    `json:"scopes"`
	Generation  int               `json:"generation"`
	PublicKeys  map[string]string `json:"public_keys"`
}

type scopeSummary struct {
	Scope       keyring.Scope `json:"scope"`
	Generation  int           `json:"generation"`
	Fingerprint string        `json:"fingerprint"`
	PublicOnly  bool          `json:"public_only"`
	Imported    bool          `json:"imported"`
	Replaced    bool          `json:"replaced"`
}

func showCommand(a *app.App) *cobra.Command {
	var asJSON bool
	var generation int
	c := &cobra.Command{
		Use:   "show",
		Short: "Show the keyring's fingerprint, scopes and public keys",
		Long: `Shows what the keyring holds, and no secret. The public keys of generation 1 need
no passphrase.`,
		Example: "  sealry key show\n  sealry key show --json --generation 2",
		Args:    app.Args(0, 0),
		RunE: func(*cobra.Command, []string) error {
			file, err := a.KeyringFile()
			if err != nil {
				return err
			}
			s, err := app.WithKeyring(a, func(k *keyring.Keyring) (*summary, error) { return summarize(k, generation) })
			if err != nil {
				return err
			}
			s.Path, _ = a.KeyringPath()
			s.Passphrase = file.Protected()
			defer noteImports(a, file.Locked())
			if asJSON {
				return a.Stdout.WriteJSON(s)
			}
			return a.Stdout.WriteText(s.String())
		},
	}
	c.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	app.GenerationFlag(c, &generation, "generation", "show the public keys of this generation")
	return c
}

func summarize(k *keyring.Keyring, generation int) (*summary, error) {
	s := &summary{Fingerprint: k.Fingerprint().String(), Full: k.Full(), Generation: generation,
		Scopes: []scopeSummary{}, PublicKeys: map[string]string{}}
	for _, e := range k.Entries() {
		s.Scopes = append(s.Scopes, scopeSummary{e.Scope, e.Generation, e.Fingerprint.String(), e.PublicOnly, e.Fingerprint != k.Fingerprint(), e.Replaced})
	}
	for _, key := range publicKeys {
		text, err := key.text(k, generation)
		if _, outside := errors.AsType[*keyring.ScopeError](err); outside {
			continue
		} else if err != nil {
			return nil, err
		}
		s.PublicKeys[key.name] = text
	}
	return s, nil
}

func (s *summary) String() string {
	var text strings.Builder
	row := func(title, value string) { fmt.Fprintf(&text, "%-22s%s\n", title+":", value) }
	row("keyring", typed.PrintableLine(s.Path))
	row("fingerprint", s.Fingerprint)
	row("passphrase", map[bool]string{true: "yes", false: "no"}[s.Passphrase])
	if s.Full {
		row("holds", "the master key: every scope and generation")
	}
	for _, e := range s.Scopes {
		value := fmt.Sprintf("%s:%d", e.Scope, e.Generation)
		if e.PublicOnly {
			value += ", public keys only"
		}
		if e.Imported {
			value += ", imported from phrase " + e.Fingerprint
		}
		if e.Replaced {
			value += ", replaced: it only opens"
		}
		row("holds", value)
	}
	if len(s.PublicKeys) > 0 {
		row("generation shown", fmt.Sprint(s.Generation))
	}
	for _, key := range publicKeys {
		if value, ok := s.PublicKeys[key.name]; ok {
			row(key.title, value)
		}
	}
	return text.String()
}
