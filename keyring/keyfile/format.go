package keyfile

import (
	"bytes"
	"crypto/cipher"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"golang.org/x/crypto/argon2"
	"golang.org/x/crypto/chacha20poly1305"

	"github.com/sealry/sealry/internal/typed"
	"github.com/sealry/sealry/keyring"
)

const (
	formatName = "sealry-keyring"
	version    = 1
	saltSize   = 16
)

var (
	// ErrNotKeyring means that the data is some other kind of file.
	ErrNotKeyring = errors.New("not a Sealry keyring")

	// ErrNewerVersion means that a later release wrote the file.
	ErrNewerVersion = errors.New("the keyring was written by a newer version of Sealry: upgrade to use it")

	// ErrDamaged means that the file has changed since it was written.
	ErrDamaged = errors.New("the keyring is damaged or has been altered")

	// ErrWrongPassphrase means that the passphrase, or none, does not unlock it.
	ErrWrongPassphrase = errors.New("wrong passphrase for the keyring")
)

// document is the file. Public is the keyring's locked view and Secret the
// keyring, both in the binary form of package keyring. With a Salt, Secret is a
// 24-byte nonce and the XChaCha20-Poly1305 sealing of that form, with Public as
// associated data, under Argon2id (t=3, 64 MiB, p=4) of the passphrase.
type document struct {
	Format   string      `json:"format"`
	Version  json.Number `json:"version"`
	Public   []byte      `json:"public"`
	Salt     []byte      `json:"salt,omitempty"`
	Secret   []byte      `json:"secret"`
	Checksum string      `json:"checksum"`
}

// checksum finds damage where no passphrase is at hand: a public key with one
// wrong bit would otherwise make backups that nobody can open.
func (d *document) checksum() string {
	h := sha256.New()
	for _, part := range [][]byte{[]byte(formatName), d.Public, d.Salt, d.Secret} {
		h.Write(binary.BigEndian.AppendUint32(nil, uint32(len(part))))
		h.Write(part)
	}
	return hex.EncodeToString(h.Sum(nil))
}

func passphraseCipher(passphrase, salt []byte) cipher.AEAD {
	key := argon2.IDKey(passphrase, salt, 3, 64*1024, 4, chacha20poly1305.KeySize)
	defer clear(key)
	aead, err := chacha20poly1305.NewX(key)
	if err != nil {
		panic("keyfile: " + err.Error())
	}
	return aead
}

func lockedBytes(k *keyring.Keyring) ([]byte, error) {
	view, err := k.Locked()
	if err != nil {
		return nil, err
	}
	if view == k {
		return nil, keyring.ErrLocked
	}
	return view.Bytes()
}

// Marshal returns the file's contents for k, under a passphrase unless that is
// empty.
func Marshal(k *keyring.Keyring, passphrase []byte) ([]byte, error) {
	public, err := lockedBytes(k)
	if err != nil {
		return nil, err
	}
	secret, err := k.Bytes()
	if err != nil {
		return nil, err
	}
	defer clear(secret)
	d := document{Format: formatName, Version: json.Number(strconv.Itoa(version)), Public: public, Secret: secret}
	if len(passphrase) > 0 {
		d.Salt = make([]byte, saltSize)
		nonce := make([]byte, chacha20poly1305.NonceSizeX)
		rand.Read(d.Salt)
		rand.Read(nonce)
		d.Secret = passphraseCipher(passphrase, d.Salt).Seal(nonce, nonce, secret, public)
	}
	d.Checksum = d.checksum()
	data, err := json.MarshalIndent(d, "", "  ")
	return append(data, '\n'), err
}

// A File is a keyring file that has been read but not unlocked.
type File struct {
	view         *keyring.Keyring
	public, salt []byte
	secret       keyring.Key
}

// bareJSON undoes what editors, mail and chat do to the file. No value in it has
// a space, and the checksum catches a repair that went wrong.
func bareJSON(data []byte) []byte {
	bare := make([]byte, 0, len(data))
	for _, line := range typed.Lines(data) {
		// Base64 may hold "//" too, but then inside quotes.
		if !strings.HasPrefix(line.Text, "// ") {
			bare = append(bare, typed.Squeeze(line.Text)...)
		}
	}
	start, end := bytes.IndexByte(bare, '{'), bytes.LastIndexByte(bare, '}')
	if start < 0 || end < start {
		return bare
	}
	return append(bytes.TrimSuffix(bare[start:end], []byte(",")), '}')
}

// Parse reads the contents of a keyring file, also in another encoding, wrapped,
// quoted, or with comments.
func Parse(data []byte) (*File, error) {
	// Any file may be asked whether it is a keyring, and most are none.
	if !bytes.Contains(data, []byte("{")) && !bytes.Contains(data, []byte(formatName)) {
		return nil, ErrNotKeyring
	}
	data = bareJSON(data)
	defer clear(data)
	var head struct {
		Format  string
		Version json.Number
	}
	// Errors from package json can quote the input, so none is passed on.
	if json.Unmarshal(data, &head) != nil || head.Format != formatName {
		if bytes.Contains(data, []byte(formatName)) {
			return nil, ErrDamaged
		}
		return nil, ErrNotKeyring
	}
	stated, _ := head.Version.Float64()
	if stated > version {
		return nil, fmt.Errorf("%w (its format is version %g, and this one reads %d)", ErrNewerVersion, stated, version)
	}
	var d document
	if json.Unmarshal(data, &d) != nil || stated != version || subtle.ConstantTimeCompare([]byte(d.Checksum), []byte(d.checksum())) != 1 {
		return nil, ErrDamaged
	}
	defer clear(d.Secret)
	if len(d.Salt) > 0 && (len(d.Salt) != saltSize || len(d.Secret) < chacha20poly1305.NonceSizeX) {
		return nil, ErrDamaged
	}
	view, err := keyring.Parse(d.Public)
	if err != nil {
		return nil, ErrDamaged
	}
	if again, _ := view.Locked(); again != view {
		return nil, ErrDamaged
	}
	return &File{view: view, public: d.Public, salt: d.Salt, secret: keyring.NewKey(d.Secret)}, nil
}

// Protected reports whether [File.Unlock] needs a passphrase.
func (f *File) Protected() bool { return len(f.salt) > 0 }

// Locked returns the keyring's public keys and the list of what it holds; see
// [keyring.Keyring.Locked]. A checksum guards them against damage, but only
// [File.Unlock] can tell that nobody has put other keys in their place.
func (f *File) Locked() *keyring.Keyring { return f.view }

// Unlock returns the keyring, once the file's public keys have proved to be
// those of its secret. It tries the passphrase as given, then in Unicode's
// composed and decomposed forms.
func (f *File) Unlock(passphrase []byte) (*keyring.Keyring, error) {
	secret, err := f.open(passphrase)
	if err != nil {
		return nil, err
	}
	defer clear(secret)
	k, err := keyring.Parse(secret)
	if err != nil {
		return nil, ErrDamaged
	}
	if public, err := lockedBytes(k); err != nil || !bytes.Equal(public, f.public) {
		return nil, fmt.Errorf("%w: its public keys do not belong to its secret", ErrDamaged)
	}
	return k, nil
}

func (f *File) open(passphrase []byte) ([]byte, error) {
	secret := f.secret.Bytes()
	if !f.Protected() {
		return secret, nil
	}
	if len(passphrase) == 0 {
		return nil, fmt.Errorf("%w: it needs one, and none was given", ErrWrongPassphrase)
	}
	nonce, sealed := secret[:chacha20poly1305.NonceSizeX], secret[chacha20poly1305.NonceSizeX:]
	for _, spelling := range typed.Spellings(passphrase) {
		if plain, err := passphraseCipher(spelling, f.salt).Open(nil, nonce, sealed, f.public); err == nil {
			return plain, nil
		}
	}
	return nil, ErrWrongPassphrase
}
