package fise

import (
	"errors"
	"iter"
	"slices"
	"unicode/utf8"
)

// A framer puts an envelope's parts together and finds them again.
type framer interface {
	// assemble returns the envelope, and whether the offset needed no clamping. It
	// uses the spare capacity of ciphertext.
	assemble(ciphertext, marker, salt []byte, ctx Context) (envelope []byte, inRange bool, err error)

	// read counts the readings of an envelope, up to two, and returns the plaintext
	// of one. It passes over the salt length skip.
	read(envelope []byte, ctx Context, skip int) (plaintext []byte, readings int)

	// misleadsReference reports whether the reference's search would stop at a salt
	// length below ctx.SaltLength. It takes the first whose marker seems to fit,
	// and checks nothing else.
	misleadsReference(envelope []byte, ctx Context) bool

	// hasStrayMarker chooses the error for an envelope without a reading.
	hasStrayMarker(envelope []byte, ctx Context) bool
}

// framer returns a framer that counts in the right unit for these parts.
func (c *Codec) framer(parts ...[]byte) framer {
	for _, part := range parts {
		if !c.bytewise && !isASCII(part) {
			return frame[uint16]{c, inUTF16{}}
		}
	}
	return frame[byte]{c, inBytes{}}
}

type frame[U unit] struct {
	*Codec
	counting[U]
}

var errSplitPair = errors.New("the marker or the salt falls inside a character of the ciphertext")

func (f frame[U]) assemble(ciphertext, marker, salt []byte, ctx Context) ([]byte, bool, error) {
	all := f.units(ciphertext)
	offset := f.rules.markerOffset(ciphertext, len(all), ctx)
	at := clamp(offset, len(all))
	all = slices.Insert(all, at, f.units(marker)...)
	all = slices.Insert(all, clamp(f.rules.saltOffset(len(all), ctx), len(all)), f.units(salt)...)
	envelope, ok := f.bytes(all)
	if !ok {
		return nil, false, errSplitPair
	}
	return envelope, at == offset, nil
}

// A cut is an envelope with a salt of one length taken out. What is left, head and
// then tail, would be the ciphertext with the marker somewhere in it.
type cut[U unit] struct {
	head, salt, tail []U
	marker           []U
	length           int // of the ciphertext
	ctx              Context
}

// cuts yields a cut for each salt length that the envelope has room for.
func (f frame[U]) cuts(envelope []byte, ctx Context) iter.Seq[cut[U]] {
	return func(yield func(cut[U]) bool) {
		all := f.units(envelope)
		for n := f.rules.minSalt; n <= f.rules.maxSalt; n++ {
			ctx.SaltLength = n
			marker, rest := f.units(f.rules.marker(ctx)), len(all)-n
			if rest < len(marker) {
				continue
			}
			at := clamp(f.rules.saltOffset(rest, ctx), rest)
			if !yield(cut[U]{all[:at], all[at : at+n], all[at+n:], marker, rest - len(marker), ctx}) {
				return
			}
		}
	}
}

// span returns what is left from one offset to another, in two parts.
func (c *cut[U]) span(from, to int) (first, second []U) {
	n := len(c.head)
	return c.head[min(from, n):min(to, n)], c.tail[max(from-n, 0):max(to-n, 0)]
}

func (c *cut[U]) hasMarkerAt(at int) bool {
	first, second := c.span(at, at+len(c.marker))
	return slices.Equal(first, c.marker[:len(first)]) && slices.Equal(second, c.marker[len(first):])
}

func (f frame[U]) read(envelope []byte, ctx Context, skip int) (plaintext []byte, readings int) {
	for c := range f.cuts(envelope, ctx) {
		if len(c.salt) == skip || c.length%f.block != 0 {
			continue
		}
		var offsets []int
		if f.rules.contentOffset != nil {
			offsets = f.search(&c)
		} else if at := clamp(f.rules.offset(c.length, c.ctx), c.length); c.hasMarkerAt(at) {
			offsets = []int{at}
		}
		for _, at := range offsets {
			if decoded, ok := f.open(&c, at); ok {
				if plaintext, readings = decoded, readings+1; readings > 1 {
					return nil, readings
				}
			}
		}
	}
	return plaintext, readings
}

// open decodes a cut whose marker is at the given offset.
func (f frame[U]) open(c *cut[U], at int) ([]byte, bool) {
	if !isSalt(c.salt) {
		return nil, false
	}
	a, b := c.span(0, at)
	y, z := c.span(at+len(c.marker), c.length+len(c.marker))
	ciphertext, ok := f.bytes(f.join(a, b, y, z))
	if !ok {
		return nil, false
	}
	salt, _ := f.bytes(c.salt)
	plaintext, err := f.cipher.Decode(ciphertext, salt)
	return plaintext, err == nil && (!f.ownCipher || f.binary || utf8.Valid(plaintext))
}

// search returns the offsets at which the marker stands and, once it is taken out,
// the rules would put it. One buffer serves for every try: moving the gap forward
// only copies the units that it passes.
func (f frame[U]) search(c *cut[U]) (offsets []int) {
	if !isSalt(c.salt) {
		return nil
	}
	marked := f.join(c.head, c.tail)
	trial := slices.Clone(marked[len(c.marker):])
	for from, gap := 0, 0; from <= c.length; {
		next := f.index(marked[from:], c.marker)
		if next < 0 {
			break
		}
		at := from + next
		copy(trial[gap:at], marked[gap:at])
		if ciphertext, ok := f.bytes(trial); ok && clamp(f.rules.contentOffset(ciphertext, c.ctx), c.length) == at {
			offsets = append(offsets, at)
		}
		from, gap = at+1, at
	}
	return offsets
}

func (f frame[U]) misleadsReference(envelope []byte, ctx Context) bool {
	if f.rules.contentOffset != nil {
		return false // the reference cannot read these at all
	}
	var seen []U
	for c := range f.cuts(envelope, ctx) {
		if len(c.salt) >= ctx.SaltLength {
			break
		}
		at := f.rules.offset(c.length, c.ctx)
		if at < 0 || at > c.length {
			continue
		}
		first, second := c.span(at, at+len(c.marker))
		seen = append(append(seen[:0], first...), second...)
		marker, _ := f.bytes(seen)
		if n, ok := f.rules.readMarker(marker, c.ctx); ok && n == len(c.salt) {
			return true
		}
	}
	return false
}

// strayWindow is how far into an envelope hasStrayMarker looks, so that garbage of
// any size is refused at once.
const strayWindow = 16 << 10

func (f frame[U]) hasStrayMarker(envelope []byte, ctx Context) (stray bool) {
	for c := range f.cuts(envelope, ctx) {
		if c.length%f.block != 0 || !isSalt(c.salt) {
			continue
		}
		if f.rules.offset != nil && c.hasMarkerAt(clamp(f.rules.offset(c.length, c.ctx), c.length)) {
			return false // the marker is in place, so the ciphertext is at fault
		}
		stray = stray || f.index(f.join(c.span(0, min(c.length+len(c.marker), strayWindow))), c.marker) >= 0
	}
	return stray
}
