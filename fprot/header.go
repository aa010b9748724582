package fprot

import (
	"bufio"
	"bytes"
	"crypto/hmac"
	"crypto/sha512"
	"encoding/base64"
	"fmt"
	"io"
	"strings"
)

// The header is text with LF line ends and standard base64:
//
//	fprot/v1
//	-> P384 <ephemeral key> [end=mark|end=empty]     for each recipient,
//	<wrapped entropy>
//	-> ARGON2 [end=mark|end=empty]                   or just this one
//	<salt>
//	--- <HMAC-SHA384 of all the lines above>
const versionLine = "fprot/v1\n"

// MaxRecipients is the most recipients that one file can have. With the limit on
// a line it keeps a header under 256 KiB.
const MaxRecipients = 1024

// maxLine is above the longest valid line, of 151 bytes.
const maxLine = 256

var errTooManyRecipients = fmt.Errorf("%w of %d recipients", ErrHeaderLimit, MaxRecipients)

// An endMark is the last argument of each recipient line.
type endMark string

const (
	unmarked    endMark = ""
	markedBody  endMark = "end=mark"
	markedEmpty endMark = "end=empty"
)

// A block is one recipient. A password has no ephemeral key, and its body is the salt.
type block struct {
	ephemeral, body []byte
	offset          int64
}

type header struct {
	blocks []block
	end    endMark
	text   []byte // all that the MAC covers
	mac    []byte
	size   int64
}

func (h *header) password() bool { return h.blocks[0].ephemeral == nil }

func headerMAC(entropy, text []byte) []byte {
	key := derive(entropy, []byte("HMAC_SALT"), "fprot-header-hmac")
	defer clear(key)
	mac := hmac.New(sha512.New384, key)
	mac.Write(text)
	return mac.Sum(nil)
}

func (h *header) authentic(entropy []byte) bool {
	return len(entropy) == entropySize && hmac.Equal(headerMAC(entropy, h.text), h.mac)
}

func marshalHeader(entropy []byte, blocks []block, end endMark) []byte {
	b64 := base64.StdEncoding
	text := []byte(versionLine)
	for _, b := range blocks {
		if b.ephemeral == nil {
			text = append(text, "-> ARGON2"...)
		} else {
			text = b64.AppendEncode(append(text, "-> P384 "...), b.ephemeral)
		}
		if end != unmarked {
			text = append(append(text, ' '), end...)
		}
		text = append(b64.AppendEncode(append(text, '\n'), b.body), '\n')
	}
	mac := headerMAC(entropy, text)
	return append(b64.AppendEncode(append(text, "--- "...), mac), '\n')
}

// readHeader parses a header, and accepts one spelling of each.
func readHeader(r *bufio.Reader) (*header, error) {
	if err := readVersion(r); err != nil {
		return nil, err
	}
	p := headerParser{r: r, h: header{text: []byte(versionLine), size: int64(len(versionLine))}}
	for {
		covered := len(p.h.text)
		line, err := p.line()
		if err != nil {
			return nil, err
		}
		if mac, ok := strings.CutPrefix(line, "--- "); ok {
			if len(p.h.blocks) == 0 {
				return nil, p.damage("the header has no recipient")
			}
			p.h.text = p.h.text[:covered]
			if p.h.mac, err = p.decode(mac, sha512.Size384, "the header's MAC"); err != nil {
				return nil, err
			}
			return &p.h, nil
		}
		if err := p.block(line); err != nil {
			return nil, err
		}
	}
}

func readVersion(r *bufio.Reader) error {
	head, err := r.Peek(len(versionLine))
	switch {
	case string(head) == versionLine:
		r.Discard(len(head))
		return nil
	case err != nil && err != io.EOF:
		return err
	case len(head) == 0:
		return fmt.Errorf("%w: it is empty", ErrNotFProt)
	case strings.HasPrefix(versionLine, string(head)):
		return truncated(int64(len(head)), "inside the header")
	case string(head) == "fprot/v1\r":
		return &DamageError{8, "its line ends were changed, as by a transfer in text mode"}
	case bytes.HasPrefix(head, []byte("fprot/v")) && head[7] >= '2' && head[7] <= '9':
		return ErrNewerVersion
	}
	return ErrNotFProt
}

type headerParser struct {
	r     *bufio.Reader
	h     header
	start int64 // of the current line
}

func (p *headerParser) damage(reason string) error { return &DamageError{p.start, reason} }

func (p *headerParser) line() (string, error) {
	p.start = p.h.size
	line, err := p.r.ReadSlice('\n')
	p.h.size += int64(len(line))
	switch {
	case len(line) > maxLine:
		return "", p.damage(fmt.Sprintf("a header line is past the limit of %d bytes", maxLine))
	case err == io.EOF:
		return "", truncated(p.h.size, "inside the header")
	case err != nil:
		return "", err
	}
	p.h.text = append(p.h.text, line...)
	return string(line[:len(line)-1]), nil
}

func (p *headerParser) decode(text string, size int, what string) ([]byte, error) {
	b, err := base64.StdEncoding.Strict().DecodeString(text)
	if err != nil || len(b) != size || len(text) != base64.StdEncoding.EncodedLen(size) {
		return nil, p.damage(fmt.Sprintf("%s is not %d bytes in base64", what, size))
	}
	return b, nil
}

func (p *headerParser) block(line string) (err error) {
	if len(p.h.blocks) == MaxRecipients {
		return errTooManyRecipients
	}
	args := strings.Split(line, " ")
	end := unmarked
	if last := endMark(args[len(args)-1]); last == markedBody || last == markedEmpty {
		end, args = last, args[:len(args)-1]
	}
	b := block{offset: p.start}
	bodySize, bodyName := wrappedSize, "the wrapped key"
	switch {
	case len(args) == 2 && args[0] == "->" && args[1] == "ARGON2":
		bodySize, bodyName = saltSize, "the salt"
	case len(args) == 3 && args[0] == "->" && args[1] == "P384":
		if b.ephemeral, err = p.decode(args[2], pointSize, "the ephemeral key"); err != nil {
			return err
		}
	default:
		return p.damage("this line is neither a P384 nor an ARGON2 recipient")
	}
	if len(p.h.blocks) > 0 {
		if p.h.password() || b.ephemeral == nil {
			return p.damage("a password must be the only recipient")
		}
		if end != p.h.end {
			return p.damage("the recipients disagree about the end mark")
		}
	}
	if line, err = p.line(); err != nil {
		return err
	}
	if b.body, err = p.decode(line, bodySize, bodyName); err != nil {
		return err
	}
	p.h.end, p.h.blocks = end, append(p.h.blocks, b)
	return nil
}
