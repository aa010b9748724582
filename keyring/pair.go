package keyring

import (
	"crypto/ecdh"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/hpke"
	"errors"
	"math/bits"
	"slices"
	"strconv"
)

// A Pair names one of the key pairs that a phrase gives. The packages for each
// job turn these raw keys into their own types.
type Pair string

// The key pairs, each with the form of its private and its public key.
const (
	FileP384    Pair = "p384-ecdh"          // 48-byte scalar; uncompressed point
	FileX25519  Pair = "age-x25519"         // 32 bytes; 32 bytes
	FileHybrid  Pair = "age-mlkem768x25519" // 32-byte seed; 1216 bytes
	SignP384    Pair = "p384-ecdsa"         // 48-byte scalar; uncompressed point
	MsgEd25519  Pair = "dmesh-ed25519"      // 32-byte seed; 32 bytes
	MsgX25519   Pair = "dmesh-x25519"       // 32 bytes; 32 bytes
	SyncEd25519 Pair = "relay-ed25519"      // 32-byte seed; 32 bytes
)

// pairsOf lists each scope's pairs in the order in which they are stored.
var pairsOf = map[Scope][]Pair{
	File: {FileP384, FileX25519, FileHybrid},
	Sign: {SignP384},
	Msg:  {MsgEd25519, MsgX25519},
	Sync: {SyncEd25519},
}

var errPair = errors.New("no such key pair in this scope")

// locate returns the pair's scope and its position there.
func (p Pair) locate() (Scope, int, error) {
	for scope, pairs := range pairsOf {
		if i := slices.Index(pairs, p); i >= 0 {
			return scope, i, nil
		}
	}
	return "", 0, errPair
}

func (p Pair) publicSize() int {
	switch p {
	case FileP384, SignP384:
		return 97
	case FileHybrid:
		return 1216
	}
	return 32
}

func (p Pair) private(root Key) Key {
	if p != FileP384 && p != SignP384 {
		return workingKey(root, keySize, string(p))
	}
	// Rejection sampling. A candidate fails with probability 2^-194.
	for try := 0; ; try++ {
		if k := workingKey(root, 48, string(p), strconv.Itoa(try)); validScalar(k.view()) {
			return k
		}
	}
}

// validScalar reports, in constant time, whether 0 < b < the order of P-384.
func validScalar(b []byte) bool {
	order := elliptic.P384().Params().N.FillBytes(make([]byte, 48))
	var borrow, set uint32
	for i := 47; i >= 0; i-- {
		_, borrow = bits.Sub32(uint32(b[i]), uint32(order[i]), borrow)
		set |= uint32(b[i])
	}
	return borrow == 1 && set != 0
}

func (p Pair) public(root Key) []byte {
	private := p.private(root)
	defer private.Zero()
	switch p {
	case FileP384, SignP384:
		return must(ecdh.P384().NewPrivateKey(private.view())).PublicKey().Bytes()
	case FileX25519, MsgX25519:
		return must(ecdh.X25519().NewPrivateKey(private.view())).PublicKey().Bytes()
	case FileHybrid:
		return must(hpke.MLKEM768X25519().NewPrivateKey(private.view())).PublicKey().Bytes()
	}
	return ed25519.NewKeyFromSeed(private.view()).Public().(ed25519.PublicKey)
}

func must[T any](v T, err error) T {
	if err != nil {
		panic("keyring: a derived key was refused: " + err.Error())
	}
	return v
}
