package keyfile_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/sealry/sealry/internal/testenv"
	"github.com/sealry/sealry/keyring"
	"github.com/sealry/sealry/keyring/keyfile"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func stored(name string) string { return testenv.Path("testdata/stored/v1/keys", name) }

func TestStoredKeyrings(t *testing.T) {
	full, other := testenv.Keyring(t, testenv.Phrase), testenv.Keyring(t, testenv.OtherPhrase)
	for name, want := range map[string]*keyring.Keyring{
		"full.json":       full,
		"passphrase.json": full,
		"public.json":     testenv.Scoped(t, full, "public", "public:2"),
		"scoped.json":     testenv.Scoped(t, full, "file", "sign", "msg", "field", "field:2", "index", "id", "sync"),
		"imported.json":   must(full.Import(testenv.Scoped(t, other, "id", "index"), true)),
	} {
		// The passphrase was typed with a composed é.
		got, err := keyfile.Load(stored(name), []byte("cafe\u0301 au lait"))
		if err != nil || !bytes.Equal(must(got.Bytes()), must(want.Bytes())) {
			t.Errorf("%s: other keys, or error %v", name, err)
		}
		if name != "passphrase.json" && !bytes.Equal(must(keyfile.Marshal(want, nil)), testenv.ReadFile(t, stored(name))) {
			t.Errorf("%s is now written differently", name)
		}
	}
}

func TestAsPeopleSaveIt(t *testing.T) {
	clean := string(testenv.ReadFile(t, stored("full.json")))
	for name, text := range map[string]string{
		"UTF-16":         "\xff\xfe" + strings.Join(strings.Split(strings.ReplaceAll(clean, "\n", "\r\n"), ""), "\x00") + "\x00",
		"fence":          "```json\n" + clean + "```\n",
		"comments":       "# production\n// keep it safe\n" + clean,
		"wrapped":        "> " + strings.ReplaceAll(clean[:300]+"\n"+clean[300:], "\n", "\n> "),
		"trailing comma": strings.Replace(clean, "\n}", ",\n}", 1),
		"version 1.0":    strings.Replace(clean, ": 1,", ": 1.0,", 1),
	} {
		if f, err := keyfile.Parse([]byte(text)); err != nil || must(f.Unlock(nil)).Fingerprint() != testenv.Keyring(t, testenv.Phrase).Fingerprint() {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestPassphrase(t *testing.T) {
	k := testenv.Keyring(t, testenv.Phrase)
	master := must(k.Bytes())[18:50]
	data := must(keyfile.Marshal(k, []byte("hunter2 hunter2")))
	testenv.NoSecret(t, "the file", string(data), master)
	f := must(keyfile.Parse(data))
	if !f.Protected() || !bytes.Equal(must(f.Locked().PublicKey(keyring.FileP384, 1)), must(k.PublicKey(keyring.FileP384, 1))) {
		t.Error("the public key is not readable without the passphrase")
	}
	for _, wrong := range []string{"", "hunter2 hunter2 "} {
		if _, err := f.Unlock([]byte(wrong)); !errors.Is(err, keyfile.ErrWrongPassphrase) {
			t.Errorf("%q: %v", wrong, err)
		}
	}
	if _, err := keyfile.Marshal(f.Locked(), nil); !errors.Is(err, keyring.ErrLocked) {
		t.Errorf("stored a locked view: %v", err)
	}
	plain := must(keyfile.Read(stored("full.json")))
	testenv.Opaque(t, plain, master)
	testenv.Opaque(t, *plain, master)
}

func TestEveryChangedByteIsNoticed(t *testing.T) {
	data := testenv.ReadFile(t, stored("full.json"))
	want := must(must(keyfile.Parse(data)).Locked().Bytes())
	for i := range data {
		changed := bytes.Clone(data)
		changed[i] ^= 2
		if f, err := keyfile.Parse(changed); err == nil && !bytes.Equal(must(f.Locked().Bytes()), want) {
			t.Fatalf("byte %d: other public keys and no error", i)
		}
	}
	if _, err := keyfile.Parse(data[:len(data)/2]); !errors.Is(err, keyfile.ErrDamaged) {
		t.Errorf("half a file: %v", err)
	}
}

func TestSwappedPublicKeysFailTheUnlock(t *testing.T) {
	var doc map[string]any
	json.Unmarshal(testenv.ReadFile(t, stored("full.json")), &doc)
	public := must(must(testenv.Keyring(t, testenv.OtherPhrase).Locked()).Bytes())
	sum := sha256.New()
	for _, part := range [][]byte{[]byte("sealry-keyring"), public, nil, must(base64.StdEncoding.DecodeString(doc["secret"].(string)))} {
		sum.Write(append(binary.BigEndian.AppendUint32(nil, uint32(len(part))), part...))
	}
	doc["public"], doc["checksum"] = public, fmt.Sprintf("%x", sum.Sum(nil))
	if _, err := must(keyfile.Parse(must(json.Marshal(doc)))).Unlock(nil); !errors.Is(err, keyfile.ErrDamaged) {
		t.Fatal(err)
	}
}

func TestNewerVersionIsLeftUntouched(t *testing.T) {
	path := filepath.Join(t.TempDir(), "keyring.json")
	newer := []byte(`{"format": "sealry-keyring", "version": 2, "secret": {"new": "shape"}}`)
	os.WriteFile(path, newer, 0o600)
	err := keyfile.Update(path, func(*keyfile.File) (*keyring.Keyring, []byte, error) {
		return testenv.Keyring(t, testenv.Phrase), nil, nil
	})
	if !errors.Is(err, keyfile.ErrNewerVersion) || !bytes.Equal(testenv.ReadFile(t, path), newer) {
		t.Fatal(err)
	}
}

func TestSizeLimit(t *testing.T) {
	path := filepath.Join(t.TempDir(), "keyring.json")
	data := testenv.ReadFile(t, stored("full.json"))
	for extra, want := range []string{"<nil>", "limit of 4 MiB"} {
		os.WriteFile(path, append(data, bytes.Repeat([]byte(" "), 4<<20-len(data)+extra)...), 0o600)
		if _, err := keyfile.Load(path, nil); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestConcurrentUpdatesAreAllKept(t *testing.T) {
	path := filepath.Join(t.TempDir(), "keyring.json")
	full := testenv.Keyring(t, testenv.Phrase)
	if err := keyfile.Create(path, testenv.Scoped(t, full, "id"), nil); err != nil {
		t.Fatal(err)
	}
	if err := keyfile.Create(path, full, nil); !errors.Is(err, fs.ErrExist) {
		t.Fatalf("second Create: %v", err)
	}
	var wg sync.WaitGroup
	for g := range 12 {
		more := testenv.Scoped(t, full, fmt.Sprint("field:", g+1))
		wg.Go(func() {
			err := keyfile.Update(path, func(f *keyfile.File) (*keyring.Keyring, []byte, error) {
				k, err := must(f.Unlock(nil)).Import(more, false)
				return k, nil, err
			})
			if err != nil {
				t.Error(err)
			}
		})
	}
	wg.Wait()
	if n := len(must(keyfile.Load(path, nil)).Entries()); n != 13 {
		t.Errorf("%d entries of 13", n)
	}
}

func FuzzParse(f *testing.F) {
	f.Add(testenv.ReadFile(f, stored("imported.json")))
	f.Add([]byte(`{"format":"sealry-keyring","version":1,"public":"AQI=","secret":"","salt":"AA=="}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		file, err := keyfile.Parse(data)
		if err != nil || file.Protected() {
			return
		}
		if k, err := file.Unlock(nil); err == nil && k.Fingerprint() != file.Locked().Fingerprint() {
			t.Fatal("the secret is not that of the public keys")
		}
	})
}
