package keytext

import (
	"bytes"
	"crypto/rsa"
	"encoding/pem"
	"errors"
	"fmt"
	"strings"
	"sync"

	"filippo.io/age"
	"filippo.io/age/agessh"
	"golang.org/x/crypto/ssh"

	"github.com/sealry/sealry/fprot"
	"github.com/sealry/sealry/internal/anyfile"
	"github.com/sealry/sealry/internal/typed"
)

// MaxFile bounds a file of keys. It holds fprot.MaxRecipients of the largest kind.
const MaxFile = 4 << 20

// MaxLines bounds its lines. That many keys fit also when wrapped at 64 columns.
const MaxLines = 1 << 16

// parseProtected reads the identity files that are one block and may have a
// passphrase: an SSH private key, or age identities inside an age file.
func parseProtected(data []byte, passphrase Prompt) (id age.Identity, found bool, err error) {
	if f, err := anyfile.Sniff(bytes.NewReader(data)); err == nil && f.Format == anyfile.Age && f.Password {
		return lazy(func() ([]age.Identity, error) { return openIdentities(f, passphrase) }), true, nil
	} else if errors.Is(err, anyfile.ErrMangled) {
		return nil, true, err
	}

	var text strings.Builder
	for _, line := range typed.Lines(data) {
		// The headers of an encrypted PEM block end with a blank line.
		text.WriteString(line.Text + "\n")
		if strings.HasPrefix(line.Text, "DEK-Info:") {
			text.WriteString("\n")
		}
	}
	if !strings.Contains(text.String(), "PRIVATE KEY-----") {
		return nil, false, nil
	}
	if strings.Count(text.String(), "PRIVATE KEY-----") > 2 {
		return nil, true, errors.New("it holds more than one SSH key: give each in a file of its own")
	}
	id, err = parseSSH([]byte(text.String()), passphrase)
	return id, true, err
}

func openIdentities(f *anyfile.File, passphrase Prompt) ([]age.Identity, error) {
	password, err := passphrase()
	if err != nil {
		return nil, err
	}
	r, err := f.Open(anyfile.Keys{Password: password}, fprot.Options{})
	if errors.Is(err, fprot.ErrWrongPassword) {
		return nil, errors.New("wrong passphrase for the identity file")
	} else if err != nil {
		return nil, fmt.Errorf("the identity file: %v", err)
	}
	plain, err := typed.ReadAll(r, MaxFile)
	if err != nil {
		return nil, fmt.Errorf("the identity file: %v", err)
	}
	defer clear(plain)
	keys, _, err := Parse(plain, Identity, passphrase)
	if err != nil {
		return nil, fmt.Errorf("inside the identity file: %w", err)
	}
	var ids []age.Identity
	for _, key := range keys {
		if id, ok := key.Value.(age.Identity); ok {
			ids = append(ids, id)
		}
	}
	return ids, nil
}

var errSSH = errors.New("this SSH private key is malformed, or is neither ed25519 nor RSA")

func parseSSH(pemText []byte, passphrase Prompt) (age.Identity, error) {
	if block, _ := pem.Decode(pemText); block == nil {
		return nil, errSSH
	}
	id, err := agessh.ParseIdentity(pemText)
	locked, protected := errors.AsType[*ssh.PassphraseMissingError](err)
	if !protected {
		if err != nil {
			return nil, errSSH
		}
		return id, nil
	}
	var unlocked any
	unlock := func() ([]byte, error) {
		password, err := passphrase()
		if err != nil {
			return nil, err
		}
		for _, spelling := range typed.Spellings(password) {
			if unlocked, err = ssh.ParseRawPrivateKeyWithPassphrase(pemText, spelling); err == nil {
				return spelling, nil
			}
		}
		return nil, errors.New("wrong passphrase for the SSH key")
	}
	if locked.PublicKey != nil {
		// This form shows its public key, so age asks only for a file that needs it.
		if id, err = agessh.NewEncryptedSSHIdentity(locked.PublicKey, pemText, unlock); err != nil {
			return nil, errSSH
		}
		return id, nil
	}
	return lazy(func() ([]age.Identity, error) {
		if _, err := unlock(); err != nil {
			return nil, err
		}
		key, ok := unlocked.(*rsa.PrivateKey)
		if !ok {
			return nil, errSSH
		}
		id, err := agessh.NewRSAIdentity(key)
		return []age.Identity{id}, err
	}), nil
}

// A lazyIdentity unlocks its keys on first use.
type lazyIdentity func() ([]age.Identity, error)

func lazy(unlock func() ([]age.Identity, error)) age.Identity {
	return lazyIdentity(sync.OnceValues(unlock))
}

func (unlock lazyIdentity) Unwrap(stanzas []*age.Stanza) ([]byte, error) {
	ids, err := unlock()
	if err != nil {
		return nil, err
	}
	for _, id := range ids {
		if fileKey, err := id.Unwrap(stanzas); !errors.Is(err, age.ErrIncorrectIdentity) {
			return fileKey, err
		}
	}
	return nil, age.ErrIncorrectIdentity
}
