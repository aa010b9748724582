package keyring

import (
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"
	"errors"

	"golang.org/x/crypto/argon2"
)

// Every string and number in this file is part of the stored formats.

const keySize = 32

// A Purpose names one of the four keys of the Caro encryption contract. These
// keys have no generations.
type Purpose string

// The contract's purposes.
const (
	Command    Purpose = "command"
	Preference Purpose = "preference"
	JazzAuth   Purpose = "jazz-auth"
	Device     Purpose = "device"
)

// syncPurposes are the contract keys that travel with the sync scope.
var syncPurposes = [...]Purpose{Command, Preference, Device}

var errPurpose = errors.New("unknown purpose: the purposes are command, preference, jazz-auth and device")

// masterKey stretches a canonical phrase as the contract prescribes.
func masterKey(phrase []byte) Key {
	salt := sha256.Sum256(phrase)
	return ownKey(argon2.IDKey(phrase, salt[:16], 3, 64*1024, 4, keySize))
}

func contractKey(master Key, p Purpose) Key {
	return expand(master, []byte("caro-sync-"+p+"-v1"), keySize)
}

func fingerprint(master Key) Fingerprint {
	return Fingerprint(expand(master, prefixed(nil, "sealry-fingerprint-v1"), len(Fingerprint{})).view())
}

func scopeRoot(master Key, sel Selection) Key {
	info := prefixed(nil, "sealry-scope-v1", string(sel.Scope))
	return expand(master, binary.BigEndian.AppendUint32(info, uint32(sel.Generation)), keySize)
}

func workingKey(root Key, size int, use string, labels ...string) Key {
	return expand(root, prefixed(prefixed(nil, "sealry-key-v1", use), labels...), size)
}

// prefixed appends each part behind its length as a big-endian uint32.
func prefixed(b []byte, parts ...string) []byte {
	for _, p := range parts {
		b = append(binary.BigEndian.AppendUint32(b, uint32(len(p))), p...)
	}
	return b
}

func expand(secret Key, info []byte, size int) Key {
	if secret.empty() {
		panic("keyring: derivation from an empty key")
	}
	b, err := hkdf.Key(sha256.New, secret.view(), nil, string(info), size)
	if err != nil {
		panic("keyring: " + err.Error())
	}
	return ownKey(b)
}
