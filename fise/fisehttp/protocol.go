package fisehttp

import (
	"compress/gzip"
	"compress/zlib"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/sealry/sealry/fise"
)

const (
	// typeHeader marks a wrapped response, and holds its own Content-Type.
	typeHeader = "Fise-Content-Type"

	// envelopeHeader holds the form, the timestamp and the rules' ID. It goes only
	// with a body: a cache copies the headers of a 304 or a HEAD onto the body that
	// it has stored, which a new timestamp would spoil.
	envelopeHeader = "Fise-Envelope"
)

// DefaultMaxSize is the default of [Options.MaxSize].
const DefaultMaxSize = 16 << 20

var (
	// ErrTooLarge means that a body is longer than [Options.MaxSize].
	ErrTooLarge = errors.New("the response is too large for an envelope")

	// ErrOtherRules means that the server wrapped a response under other rules than
	// the client's.
	ErrOtherRules = errors.New("the response was wrapped under other rules than the client has")
)

// Options adjust [Wrap] and [Transport], which uses only MaxSize.
type Options struct {
	// ContentTypes are the media types to wrap, such as "image/png", "text/*",
	// "*/*+json" or "*/*". The default is "application/json" and "*/*+json".
	// Streams that never end, such as text/event-stream, are not wrapped.
	ContentTypes []string

	// MaxSize is the most bytes that a body may have before it is wrapped or
	// compressed. The default is DefaultMaxSize.
	MaxSize int64

	// Now is the clock by whose minute the rules rotate. The default is time.Now.
	Now func() time.Time

	// OnError is told why a response could not be wrapped and became a 500.
	OnError func(r *http.Request, err error)
}

// A protocol is what the two ends share.
type protocol struct {
	text, binary *fise.Codec // text is nil if the rules allow only the binary form
	rulesID      string
	maxSize      int64
}

func newProtocol(rules *fise.Rules, opts Options) protocol {
	rules = orDefault(rules)
	binary, err := fise.New(rules, fise.Options{Binary: true})
	if err != nil {
		panic("fisehttp: " + err.Error())
	}
	text, _ := fise.New(rules, fise.Options{})
	p := protocol{text, binary, rules.ID(), min(opts.MaxSize, math.MaxInt64/4)}
	if p.maxSize < 0 {
		panic("fisehttp: MaxSize is negative")
	} else if p.maxSize == 0 {
		p.maxSize = DefaultMaxSize
	}
	return p
}

func orDefault(rules *fise.Rules) *fise.Rules {
	if rules == nil {
		rules, _ = fise.Preset("default")
	}
	return rules
}

func (p *protocol) tooLarge() error {
	return fmt.Errorf("%w: the limit is %d bytes", ErrTooLarge, p.maxSize)
}

// A mark is the value of envelopeHeader, such as
//
//	form=text, timestamp=29354395, rules=5c1e07ab
type mark struct {
	binary    bool
	timestamp int64
	rulesID   string
}

func (m mark) String() string {
	s := "form=text"
	if m.binary {
		s = "form=binary"
	}
	s += ", timestamp=" + strconv.FormatInt(m.timestamp, 10)
	if m.rulesID != "" {
		s += ", rules=" + m.rulesID
	}
	return s
}

func parseMark(s string) (mark, error) {
	fields := map[string]string{}
	for field := range strings.SplitSeq(s, ",") {
		name, value, _ := strings.Cut(strings.TrimSpace(field), "=")
		fields[name] = value
	}
	form := fields["form"]
	timestamp, err := strconv.ParseInt(fields["timestamp"], 10, 64)
	if err != nil || form != "text" && form != "binary" {
		return mark{}, fmt.Errorf("the %s header is missing, malformed or from a newer release", envelopeHeader)
	}
	return mark{form == "binary", timestamp, fields["rules"]}, nil
}

// contentCoding returns a message's Content-Encoding, or "" for none.
func contentCoding(h http.Header) string {
	coding := strings.ToLower(strings.TrimSpace(strings.Join(h.Values("Content-Encoding"), ",")))
	if coding == "identity" {
		return ""
	}
	return coding
}

// readBody undoes a content coding, and reads at most limit bytes of the result.
func (p *protocol) readBody(r io.Reader, coding string, limit int64) (body []byte, err error) {
	switch coding {
	case "":
	case "gzip", "x-gzip":
		r, err = gzip.NewReader(r)
	case "deflate":
		r, err = zlib.NewReader(r)
	default:
		return nil, fmt.Errorf("the content coding %.20q cannot be undone; only gzip and deflate can", coding)
	}
	if err == nil {
		body, err = io.ReadAll(io.LimitReader(r, limit+1))
	}
	if err != nil {
		return nil, fmt.Errorf("reading the body: %w", err)
	}
	if int64(len(body)) > limit {
		return nil, p.tooLarge()
	}
	return body, nil
}
