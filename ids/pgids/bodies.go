package pgids

import (
	"fmt"
	"strings"

	"github.com/sealry/sealry/ids"
	"github.com/sealry/sealry/ids/internal/ff1"
	"github.com/sealry/sealry/ids/internal/idkey"
)

// marker starts the text of every function that is made for a column.
const marker = "-- Made by Sealry for public IDs."

// A function's body is a template for PostgreSQL's format(), since the migration
// learns some of these values only as it runs. It holds no other percent sign.
const (
	cryptoSchema    = "%1$I"
	functionsSchema = "%2$I"
	fromColumn      = "%3$I"
	toColumn        = "%4$I"
	labelText       = "%5$L"
	loadKeyText     = "%6$L"
	hmacKeyHex      = "%7$s"
)

// A body is a PL/pgSQL function being written. Its rounds are unrolled and its
// layout is built in: a loop or a nested call would cost as much as the cipher.
type body struct {
	layout
	text strings.Builder
}

func (b *body) line(format string, args ...any) { fmt.Fprintf(&b.text, "  "+format+"\n", args...) }

func newBody(l layout, input string) *body {
	b := &body{layout: l}
	b.text.WriteString(marker + "\nDECLARE\n")
	b.line("v bigint := %s;", input)
	if l.EncryptTime {
		b.line("t bigint;")
	}
	if l.Scheme == ids.FF1 {
		b.line("l bigint; r bigint; d bytea; k bytea; p bytea;")
	} else {
		b.line("l int; r int; d bytea;")
	}
	b.text.WriteString("BEGIN\n")
	return b
}

func (b *body) finish(result string) string {
	b.line("RETURN %s;", result)
	return b.text.String() + "END\n"
}

func triggerBody(l layout) string {
	b := newBody(l, "NEW."+fromColumn)
	b.line("IF v IS NULL OR v = OLD.%s THEN", fromColumn)
	b.line("  IF v IS NULL AND (TG_OP = 'INSERT' OR OLD.%s IS NOT NULL) THEN", fromColumn)
	b.line("    NEW.%s := NULL;", toColumn)
	b.line("  END IF;")
	b.line("  RETURN NEW;")
	b.line("END IF;")
	b.encodeData()
	if l.TimeBits > 0 {
		b.line("-- A row that is restored, or moves between partitions, brings its ID along.")
		b.line("IF (NEW.%s::bigint & '%d'::bigint) = v THEN", toColumn, ^(mask(l.TimeBits) << l.DataBits))
		b.line("  RETURN NEW;")
		b.line("END IF;")
	}
	b.line("NEW.%s := %s;", toColumn, b.withTime("now()"))
	if l.Scheme == ids.Feistel {
		return qualify(b.finish("NEW"))
	}
	return b.finish("NEW")
}

// qualify makes a body mean the same on any search path. The feistel trigger then
// needs no SET clause, which would cost it as much as one more round. Qualified
// operators all have one precedence, so the bodies bracket every operation.
func qualify(text string) string {
	var pairs []string
	for _, operator := range strings.Fields("<< >> & | # + - / = <>") {
		pairs = append(pairs, " "+operator+" ", " OPERATOR(pg_catalog."+operator+") ")
	}
	for _, name := range strings.Fields("bytea text get_byte( int4send( decode( floor( date_part( now(") {
		pairs = append(pairs, name, "pg_catalog."+name)
	}
	return strings.NewReplacer(pairs...).Replace(text)
}

func encodeBody(l layout) string {
	b := newBody(l, "seq")
	b.encodeData()
	return b.finish(b.withTime("at"))
}

func decodeBody(l layout) string {
	b := newBody(l, "id")
	b.checkRange(l.TimeBits+l.DataBits, fmt.Sprintf("the ID is out of range: %d time bits and %d data bits", l.TimeBits, l.DataBits))
	b.line("v := v & %d;", mask(l.DataBits))
	b.loadKey()
	b.permute("v", l.DataBits, idkey.DataTweak, true)
	return b.finish("v")
}

func (b *body) checkRange(bits int, problem string) {
	b.line("IF (v >> %d) <> 0 THEN", bits)
	b.line("  RAISE '%s hold 0 to %d' USING ERRCODE := 'numeric_value_out_of_range';", problem, mask(bits))
	b.line("END IF;")
}

func (b *body) loadKey() {
	if b.Scheme == ids.FF1 {
		b.line("SELECT key INTO k FROM %s.sealry_id_keys WHERE label = %s AND generation = %d;", functionsSchema, labelText, b.Generation)
		b.line("IF NOT FOUND THEN")
		b.line("  RAISE USING MESSAGE := %s, ERRCODE := 'object_not_in_prerequisite_state';", loadKeyText)
		b.line("END IF;")
	}
}

// encodeData turns the sequence number in v into the data part.
func (b *body) encodeData() {
	b.checkRange(b.DataBits, fmt.Sprintf("the sequence number is out of range: %d data bits", b.DataBits))
	b.loadKey()
	b.permute("v", b.DataBits, idkey.DataTweak, false)
}

// withTime returns the expression for the whole ID at a time.
func (b *body) withTime(at string) string {
	if b.TimeBits == 0 {
		return "v"
	}
	// SQL divides towards zero, so whole buckets are lent to keep any time positive.
	lent := (1<<40+max(-b.TimeOffset, 0))/b.TimeBucket + 1
	t := fmt.Sprintf("((((floor(date_part('epoch', %s))::bigint + %d) / %d) - %d) & %d)",
		at, b.TimeOffset+lent*b.TimeBucket, b.TimeBucket, lent, mask(b.TimeBits))
	if b.EncryptTime {
		b.line("t := %s;", t)
		t = "t"
		b.permute(t, b.TimeBits, idkey.TimeTweak, false)
	}
	return fmt.Sprintf("(%s << %d) | v", t, b.DataBits)
}

// permute runs a variable through the cipher. The halves take turns to change, so
// nothing is swapped.
func (b *body) permute(variable string, bits int, tweak string, inverse bool) {
	h := bits / 2
	b.line("l := %s >> %d;", variable, h)
	b.line("r := %s & %d;", variable, mask(h))
	high, low := "l", "r"
	if b.Scheme == ids.FF1 {
		b.ff1Rounds(bits, tweak, inverse)
	} else {
		// PostgreSQL gives <<, | and & one precedence, hence all the brackets.
		f := "(get_byte(d, 2) << 8) | get_byte(d, 3)"
		if h > 24 {
			f = "(get_byte(d, 1) << 24) | (" + f + ")"
		}
		if h < 16 || h > 24 {
			f = fmt.Sprintf("(%s) & %d", f, mask(h))
		}
		for range b.Rounds {
			b.line("d := %s.hmac(int4send(%s), decode('%s', 'hex'), 'sha256'::text);", cryptoSchema, low, hmacKeyHex)
			b.line("%[1]s := %[1]s # (%s);", high, f)
			high, low = low, high
		}
		high, low = low, high
	}
	b.line("%s := (%s::bigint << %d) | %s;", variable, high, h, low)
}

// ff1Rounds relies on a tweak short enough for Q to be one block. The CBC-MAC of
// P ‖ Q is then Q encrypted in CBC mode, with the encryption of P as its IV.
func (b *body) ff1Rounds(bits int, tweak string, inverse bool) {
	blocks, halfBits := ff1.Blocks([]byte(tweak), bits)
	b.line("p := %s.encrypt(decode('%x', 'hex'), k, 'aes-ecb/pad:none'::text);", cryptoSchema, blocks[:16])
	y := "get_byte(d, 7)"
	for i := 1; 8*i < halfBits; i++ {
		y = fmt.Sprintf("(get_byte(d, %d) << %d) | %s", 7-i, 8*i, y)
	}
	for step := range int64(ff1.Rounds) {
		i, sign := step, "+"
		if inverse {
			i, sign = ff1.Rounds-1-step, "-"
		}
		changed, other := "l", "r"
		if i%2 == 1 {
			changed, other = other, changed
		}
		b.line("d := %s.encrypt_iv(decode('%x', 'hex') || int8send(%s + %d), k, p, 'aes-cbc/pad:none'::text);",
			cryptoSchema, blocks[16:24], other, i<<halfBits)
		b.line("%[1]s := (%[1]s %s (%s)) & %d;", changed, sign, y, mask(bits/2))
	}
}
