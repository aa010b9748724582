package fprot

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/sha512"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/sealry/sealry/internal/typed"
)

// A signature is one line: "SEALRY!SIG!", then base64url of
//
//	info:  Unix seconds (8) | PKIX public key (120) | key ID (20) | SHA-384 of the content (48)
//	then:  DER ECDSA signature of SHA-384("sealry-sig-v1" | info)
const (
	signaturePrefix = "SEALRY!SIG!"
	signatureDomain = "sealry-sig-v1"

	pkixSize   = 120
	keyStart   = 8
	idStart    = keyStart + pkixSize
	hashStart  = idStart + 20
	infoSize   = hashStart + sha512.Size384
	maxECDSA   = 104
	lastSecond = 253402300799 // the end of the year 9999

	// The reference FProt writes the same layout behind this prefix, or in binary.
	referencePrefix = "FPROT!SIG!"
	pkixPrefix      = "\x30\x76\x30\x10\x06\x07\x2a\x86\x48\xce\x3d\x02\x01"
)

// Why a signature is refused.
var (
	ErrMalformedSignature = errors.New("malformed signature")
	ErrReferenceSignature = errors.New("this signature is from the reference FProt program, whose signatures do not cover the content: anyone can move one to another file, so it proves nothing")
	ErrWrongSigner        = errors.New("the signature is by another signer")
	ErrBadSignature       = errors.New("the signature is not valid: it was changed or forged")
	ErrContentChanged     = errors.New("the content is not what was signed")
)

// A Signature is a detached signature that has yet to be verified.
type Signature struct {
	raw    []byte
	signer *VerifyingKey
}

// SignOptions adjust [Sign]. The zero value is the default.
type SignOptions struct {
	// Now gives the time that the signature states; time.Now if nil.
	Now func() time.Time
}

func hashContent(content io.Reader) ([]byte, error) {
	h := sha512.New384()
	if _, err := io.Copy(h, content); err != nil {
		return nil, err
	}
	return h.Sum(nil), nil
}

func signedDigest(info []byte) []byte {
	sum := sha512.Sum384(slices.Concat([]byte(signatureDomain), info))
	return sum[:]
}

// Sign reads content to its end and signs it, along with the time.
func Sign(content io.Reader, key *SigningKey, opts SignOptions) (*Signature, error) {
	private, err := key.ecdsa()
	if err != nil {
		return nil, err
	}
	hash, err := hashContent(content)
	if err != nil {
		return nil, err
	}
	now := time.Now
	if opts.Now != nil {
		now = opts.Now
	}
	seconds := now().Unix()
	if seconds < 0 || seconds > lastSecond {
		return nil, errors.New("the clock is outside the years 1970 to 9999")
	}
	info := slices.Concat(binary.BigEndian.AppendUint64(nil, uint64(seconds)), key.public.der, keyID(key.public.der), hash)
	sig, err := ecdsa.SignASN1(nil, private, signedDigest(info))
	if err != nil {
		return nil, err
	}
	return &Signature{append(info, sig...), key.public}, nil
}

// String returns the one line that [ParseSignature] reads.
func (s *Signature) String() string { return signaturePrefix + keyEncoding.EncodeToString(s.raw) }

// ParseSignature reads the contents of a signature file, also in UTF-16, with
// comments, or wrapped and quoted by mail. A signature made by the reference FProt
// program gives [ErrReferenceSignature].
func ParseSignature(file []byte) (*Signature, error) {
	var joined strings.Builder
	for _, line := range typed.Lines(file) {
		joined.WriteString(typed.Squeeze(line.Text))
	}
	text, ours := strings.CutPrefix(joined.String(), signaturePrefix)
	if !ours {
		if strings.HasPrefix(text, referencePrefix) || len(file) > keyStart && bytes.HasPrefix(file[keyStart:], []byte(pkixPrefix)) {
			return nil, ErrReferenceSignature
		}
		return nil, fmt.Errorf("%w: it does not start with %s", ErrMalformedSignature, signaturePrefix)
	}
	raw, err := keyEncoding.DecodeString(text)
	if err != nil || len(raw) <= infoSize || len(raw) > infoSize+maxECDSA {
		return nil, fmt.Errorf("%w: a character is wrong, missing or extra", ErrMalformedSignature)
	}
	signer, err := parsePKIX(raw[keyStart:idStart])
	if err != nil || !bytes.Equal(keyID(signer.der), raw[idStart:hashStart]) || binary.BigEndian.Uint64(raw) > lastSecond {
		return nil, fmt.Errorf("%w: its key, key ID or time is not valid", ErrMalformedSignature)
	}
	return &Signature{raw, signer}, nil
}

// Verify checks that one of the signers signed content. It returns which one, and
// the time that they stated. The key inside a signature is never trusted.
func Verify(content io.Reader, sig *Signature, signers ...*VerifyingKey) (*VerifyingKey, time.Time, error) {
	if sig == nil || sig.signer == nil {
		return nil, time.Time{}, ErrMalformedSignature
	}
	i := slices.IndexFunc(signers, sig.signer.Equal)
	if i < 0 {
		return nil, time.Time{}, fmt.Errorf("%w, who claims the key ID %s", ErrWrongSigner, sig.signer.ID())
	}
	info := sig.raw[:infoSize]
	if !ecdsa.VerifyASN1(signers[i].key, signedDigest(info), sig.raw[infoSize:]) {
		return nil, time.Time{}, ErrBadSignature
	}
	hash, err := hashContent(content)
	if err != nil {
		return nil, time.Time{}, err
	}
	if !bytes.Equal(hash, info[hashStart:]) {
		return nil, time.Time{}, ErrContentChanged
	}
	return signers[i], time.Unix(int64(binary.BigEndian.Uint64(info)), 0).UTC(), nil
}
