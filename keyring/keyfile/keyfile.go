// Package keyfile stores a keyring on disk.
//
// A program that only needs its keys calls [Load], with [ReadPassphrase] if the
// passphrase is in a file. [Read] gives the public keys and a list of the contents
// without the passphrase. [Create] writes a new file and [Update] changes one;
// after a crash, either leaves the file whole or as it was.
//
// The file is JSON, holds the master key or the exported scopes but never the
// phrase, and is created with mode 0600. Files of every earlier release stay
// readable. docs/formats.md has the layout.
package keyfile

import (
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/sealry/sealry/internal/outfile"
	"github.com/sealry/sealry/internal/typed"
	"github.com/sealry/sealry/keyring"
)

// maxSize is far above the largest keyring, even in UTF-16.
const maxSize = 4 << 20

// Load reads and unlocks the keyring at path. The passphrase is ignored if the
// file has none.
func Load(path string, passphrase []byte) (*keyring.Keyring, error) {
	f, err := Read(path)
	if err != nil {
		return nil, err
	}
	k, err := f.Unlock(passphrase)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return k, nil
}

// ReadPassphrase returns the passphrase in a file, as the sealry command reads
// it: the text, in any Unicode encoding, less one line end. A file without one is
// an error. An empty path, as from a setting that is unset, gives no passphrase.
func ReadPassphrase(path string) ([]byte, error) {
	if path == "" {
		return nil, nil
	}
	r, err := os.Open(path)
	if err != nil {
		// Without the name, which may be the passphrase itself.
		return nil, fmt.Errorf("cannot open the file of the passphrase: %w", errors.Unwrap(err))
	}
	defer r.Close()
	data, err := typed.ReadAll(r, typed.MaxPasswordFile)
	passphrase := typed.Password(data)
	if err == nil && len(passphrase) == 0 {
		err = errors.New("the passphrase is empty")
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return passphrase, nil
}

// Read parses the keyring at path without unlocking it.
func Read(path string) (*File, error) {
	if strings.Contains(path, "{") && strings.Contains(path, formatName) && strings.Contains(path, "secret") {
		return nil, errors.New("a keyring's contents were given where the name of its file belongs")
	}
	r, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer r.Close()
	var f *File
	data, err := typed.ReadAll(r, maxSize)
	if err == nil {
		defer clear(data)
		f, err = Parse(data)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return f, nil
}

// Create writes k to a new file, under a passphrase unless that is empty. It
// never replaces anything: if path exists, or appears meanwhile, the error is
// [io/fs.ErrExist].
func Create(path string, k *keyring.Keyring, passphrase []byte) error {
	return write(path, k, passphrase, false)
}

// Update replaces the keyring at path with the one that change returns, under
// the passphrase that it returns. Concurrent updates of one file take turns, so
// that none is lost. If change fails, the file stays as it was.
func Update(path string, change func(*File) (k *keyring.Keyring, passphrase []byte, err error)) error {
	unlock, err := outfile.Lock(path)
	if err != nil {
		return err
	}
	defer unlock()
	f, err := Read(path)
	if err != nil {
		return err
	}
	k, passphrase, err := change(f)
	if err != nil {
		return err
	}
	return write(path, k, passphrase, true)
}

func write(path string, k *keyring.Keyring, passphrase []byte, replace bool) error {
	data, err := Marshal(k, passphrase)
	if err != nil {
		return err
	}
	defer clear(data)
	return outfile.Write(path, data, outfile.Options{Secret: true, Replace: replace, RegularOnly: true})
}
