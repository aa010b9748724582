package main

import (
	"crypto/ecdh"
	"crypto/ed25519"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"

	"golang.org/x/crypto/nacl/box"
	//lint:ignore SA1019 nacl/box is built on it, and nothing else offers HSalsa20.
	"golang.org/x/crypto/salsa20/salsa"

	"github.com/sealry/sealry/bench/harness"
)

// primitives returns the cryptography of a seal and of an open, and nothing else.
// It avoids box.Seal and box.Open, which make a needless scalar multiplication.
func primitives(content []byte) (seal, open func()) {
	signer := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	verifier := signer.Public().(ed25519.PublicKey)
	recipient := must(ecdh.X25519().GenerateKey(rand.Reader))
	shared := func(private *ecdh.PrivateKey, public *ecdh.PublicKey) *[32]byte {
		key := (*[32]byte)(must(private.ECDH(public)))
		salsa.HSalsa20(key, new([16]byte), key, &salsa.Sigma)
		return key
	}
	var ephemeral *ecdh.PrivateKey
	var nonce [24]byte
	var ciphertext, signature []byte
	seal = func() {
		ephemeral = must(ecdh.X25519().GenerateKey(rand.Reader))
		rand.Read(nonce[:])
		ciphertext = box.SealAfterPrecomputation(nil, content, &nonce, shared(ephemeral, recipient.PublicKey()))
		signature = ed25519.Sign(signer, ciphertext)
	}
	seal()
	return seal, func() {
		_, ok := box.OpenAfterPrecomputation(nil, ciphertext, &nonce, shared(recipient, ephemeral.PublicKey()))
		if !ok || !ed25519.Verify(verifier, ciphertext, signature) {
			panic("the baseline does not open its own message")
		}
	}
}

func tweetnacl(content string) (seal, open harness.Nanos, err error) {
	cmd := exec.Command("node", harness.Path("bench", "suites", "messages", "tweetnacl.js"), content)
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return 0, 0, fmt.Errorf("node: %w", err)
	}
	var times struct{ Seal, Open harness.Nanos }
	err = json.Unmarshal(out, &times)
	return times.Seal, times.Open, err
}
