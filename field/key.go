package field

import (
	"crypto/cipher"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/sealry/sealry/keyring"
)

// A key belongs to one phrase, generation and label.
type key struct {
	Header
	bound []byte             // header ‖ lp(label), the start of the associated data
	aead  func() cipher.AEAD // a closure hides the secret from reflection

	// buffers start with bound, and have room for a row ID. One on the stack would
	// escape through the AEAD interface, and cost every call a second allocation.
	buffers sync.Pool
}

func newKey(h Header, label string, aead cipher.AEAD) *key {
	header := h.bytes()
	k := &key{Header: h, bound: appendPrefixed(header[:], label), aead: func() cipher.AEAD { return aead }}
	k.buffers.New = func() any { return new(append(make([]byte, 0, len(k.bound)+256), k.bound...)) }
	return k
}

// open tries one key. It takes the header from the key, not from the value.
func (k *key) open(dst, sealed []byte, row Row) (plaintext []byte, err error) {
	plaintext = grow(dst, len(sealed)-Overhead)
	nonce, ciphertext := sealed[headerSize:nonceEnd], sealed[nonceEnd:]
	if len(row) == 0 {
		plaintext, err = k.aead().Open(plaintext, nonce, ciphertext, k.bound)
	} else {
		buf := k.buffers.Get().(*[]byte)
		var bound []byte
		if bound, err = row.appendTo(*buf); err != nil {
			return nil, err
		}
		plaintext, err = k.aead().Open(plaintext, nonce, ciphertext, bound)
		k.buffers.Put(buf)
	}
	if err != nil {
		return nil, errDamaged
	}
	return plaintext, nil
}

var errNoKey = errors.New("no key has this header")

func openWith(keys []*key, dst, sealed []byte, row Row) (plaintext []byte, err error) {
	err = errNoKey
	for _, k := range keys {
		if len(sealed) >= Overhead && [headerSize]byte(sealed) == [headerSize]byte(k.bound) {
			if plaintext, err = k.open(dst, sealed, row); err == nil {
				break
			}
		}
	}
	return plaintext, err
}

// eachKey lends f the working key of each root and label.
func eachKey(keys *keyring.Keyring, scope keyring.Scope, generation int, use string, labels []string, f func(root *keyring.Root, label string, secret []byte) error) error {
	roots, err := keys.Roots(scope, generation)
	if err != nil {
		return err
	}
	for _, root := range roots {
		defer root.Zero()
		for _, label := range labels {
			k, err := root.Key(use, label)
			if err != nil {
				return err
			}
			secret := k.Bytes()
			err = f(root, label, secret)
			clear(secret)
			k.Zero()
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// checkWritable reports whether what is written under a generation can be read.
func checkWritable(keys *keyring.Keyring, scope keyring.Scope, generation int, accept []int) error {
	if len(accept) > 0 && !slices.Contains(accept, generation) {
		return fmt.Errorf("generation %d, the one to write, is not among those accepted", generation)
	}
	root, err := keys.Root(scope, generation)
	if err == nil {
		root.Zero()
	}
	return err
}

func outsideScope(err error) bool {
	_, ok := errors.AsType[*keyring.ScopeError](err)
	return ok
}
