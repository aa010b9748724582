package main

import (
	"crypto/ecdh"
	"crypto/ed25519"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"time"

	"golang.org/x/crypto/nacl/box"
	//lint:ignore SA1019 nacl/box is built on it, and nothing else offers HSalsa20.
	"golang.org/x/crypto/salsa20/salsa"

	"github.com/sealry/sealry/bench/harness"
)

// primitives returns the cryptography of a seal and of an open, and nothing else.
// It avoids box.Seal and box.Open, which make a needless scalar multiplication.
func primitives(content []byte) (seal, open harness.Trial) {
	signer := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	verifier := signer.Public().(ed25519.PublicKey)
	recipient := must(ecdh.X25519().GenerateKey(rand.Reader))
	shared := func(private *ecdh.PrivateKey, public *ecdh.PublicKey) *[32]byte {
		key := (*[32]byte)(must(private.ECDH(public)))
		salsa.HSalsa20(key, new([16]byte), key, &salsa.Sigma)
		return key
	}
	type sealed struct {
		ephemeral             *ecdh.PublicKey
		nonce                 [24]byte
		ciphertext, signature []byte
	}
	sealOne := func() (m sealed) {
		ephemeral := must(ecdh.X25519().GenerateKey(rand.Reader))
		m.ephemeral = ephemeral.PublicKey()
		rand.Read(m.nonce[:])
		m.ciphertext = box.SealAfterPrecomputation(nil, content, &m.nonce, shared(ephemeral, recipient.PublicKey()))
		m.signature = ed25519.Sign(signer, m.ciphertext)
		return m
	}
	// Verifying branches on the signature, so a repeated one would be learnt by the CPU.
	return batch(func() { sealOne() }), func() (harness.Nanos, error) {
		messages := make([]sealed, batchSize)
		for i := range messages {
			messages[i] = sealOne()
		}
		start := time.Now()
		for _, m := range messages {
			_, ok := box.OpenAfterPrecomputation(nil, m.ciphertext, &m.nonce, shared(recipient, m.ephemeral))
			if !ok || !ed25519.Verify(verifier, m.ciphertext, m.signature) {
				return 0, errors.New("the baseline does not open its own message")
			}
		}
		return harness.Since(start) / batchSize, nil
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
