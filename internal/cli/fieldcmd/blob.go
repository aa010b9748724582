package fieldcmd

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/field"
	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/keyring"
)

func blobCommand(a *app.App) *cobra.Command {
	var purpose string
	var raw bool
	cipher := func() (*field.BlobCipher, error) {
		if purpose == "" {
			return nil, app.Usagef("--purpose is required")
		}
		return app.WithKeyring(a, func(k *keyring.Keyring) (*field.BlobCipher, error) {
			key, err := k.ContractKey(keyring.Purpose(purpose))
			if err != nil {
				return nil, err
			}
			defer key.Zero()
			return field.NewBlobCipher(key)
		})
	}
	seal := &cobra.Command{
		Use:     "seal --purpose PURPOSE",
		Short:   "Seal stdin as a blob",
		Long:    "Seal the bytes of stdin, at most 64 MiB, and print the blob in base64.",
		Example: `  printf '"dark"' | sealry blob seal --purpose preference`,
		Args:    app.Args(0, 0),
		RunE: func(*cobra.Command, []string) error {
			c, err := cipher()
			if err != nil {
				return err
			}
			plaintext, err := readPlaintext(a)
			if err != nil {
				return err
			}
			return writeSealed(a, c.Seal(plaintext), raw)
		},
	}
	seal.Flags().BoolVar(&raw, "raw", false, "write the blob's bytes, not base64")
	open := &cobra.Command{
		Use:   "open --purpose PURPOSE",
		Short: "Open the blob on stdin",
		Long: `Open a blob, in base64 or raw, and write exactly the bytes that were sealed.

An error starts with the contract's name for it: TooShort, InvalidVersion or
DecryptionFailed.`,
		Example: `  sealry blob open --purpose preference < theme.blob`,
		Args:    app.Args(0, 0),
		RunE: func(*cobra.Command, []string) error {
			c, err := cipher()
			if err != nil {
				return err
			}
			blob, text, err := readSealed(a)
			if err == nil && blob == nil {
				blob, err = field.ParseText(text)
			}
			if err != nil {
				return err
			}
			plaintext, err := c.Open(blob)
			if errors.Is(err, field.ErrDecryptionFailed) {
				plaintext, err = openWithOld(a, keyring.Purpose(purpose), blob, err)
			}
			if err != nil {
				return contractError(err)
			}
			return a.Stdout.WriteText(string(plaintext))
		},
	}
	c := &cobra.Command{
		Use:   "blob",
		Short: "Seal and open the blobs of the Caro encryption contract",
		Long: `Seal and open version 0x01 blobs of the Caro encryption contract: AES-256-GCM under
the key of a purpose. A blob is tied to no place; for a database, use 'sealry field'.`,
		Example: `  printf 'ls -la' | sealry blob seal --purpose command | sealry blob open --purpose command`,
	}
	for _, sub := range []*cobra.Command{seal, open} {
		app.ChoiceFlag(sub, &purpose, "purpose", "the contract's key to use", "command", "preference", "device", "jazz-auth")
		c.AddCommand(sub)
	}
	return c
}

// openWithOld tries the keys of earlier phrases, since a blob names none. It returns
// failure if none of them opens it.
func openWithOld(a *app.App, purpose keyring.Purpose, blob []byte, failure error) ([]byte, error) {
	k, err := a.Keyring()
	if err != nil {
		return nil, err
	}
	roots, _ := k.Roots(keyring.Sync, 1)
	for _, root := range roots {
		key, _ := root.ContractKey(purpose)
		if c, err := field.NewBlobCipher(key); err == nil {
			if plaintext, err := c.Open(blob); err == nil {
				return plaintext, nil
			}
		}
	}
	return nil, failure
}

func contractError(err error) error {
	for name, cause := range map[string]error{"TooShort": field.ErrTooShort, "InvalidVersion": field.ErrInvalidVersion, "DecryptionFailed": field.ErrDecryptionFailed} {
		if errors.Is(err, cause) {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return err
}
