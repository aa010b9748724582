package ids_test

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/sealry/sealry/ids"
	"github.com/sealry/sealry/ids/internal/idkey"
	"github.com/sealry/sealry/internal/testenv"
	"github.com/sealry/sealry/keyring"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func newCodec(t testing.TB, opts ids.Options) *ids.Codec {
	t.Helper()
	c, err := ids.New(testenv.Keyring(t, testenv.Phrase), "posts", opts)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func at(seconds int64) func() time.Time { return func() time.Time { return time.Unix(seconds, 0) } }

type cipherVector struct {
	Value        int64 `json:",string"`
	Out          int64 `json:",string"`
	Bits, Rounds int
	Key, Salt    int64
	Error        string
}

func (v cipherVector) codec() (*ids.Codec, error) {
	return ids.New(nil, "", ids.Options{Scheme: ids.Feistel, DataBits: cmp.Or(v.Bits, ids.NoBits), Rounds: cmp.Or(v.Rounds, -1),
		Key: ids.NewSecret(v.Key), Salt: ids.NewSecret(v.Salt)})
}

func TestFeistelVectors(t *testing.T) {
	for i, v := range testenv.Vectors[cipherVector](t, "feistel/cipher.json") {
		c, err := v.codec()
		if err != nil {
			t.Fatal(i, err)
		}
		out, err1 := c.Encode(v.Value)
		back, err2 := c.Decode(v.Out)
		if out != v.Out || back != v.Value || err1 != nil || err2 != nil {
			t.Errorf("vector %d: got %d, %d, %v, %v", i, out, back, err1, err2)
		}
	}
	for i, v := range testenv.Vectors[cipherVector](t, "feistel/errors.json") {
		c, err := v.codec()
		if v.Error == "value" && err == nil {
			_, err1 := c.Encode(v.Value)
			_, err2 := c.Decode(v.Value)
			if !errors.Is(err1, ids.ErrRange) || !errors.Is(err2, ids.ErrRange) {
				t.Errorf("error %d: got %v and %v", i, err1, err2)
			}
		} else if err == nil || !strings.Contains(err.Error(), v.Error) {
			t.Errorf("error %d: got %v, want one about %s", i, err, v.Error)
		}
	}
	for _, v := range testenv.Vectors[struct {
		Prefix, Table, From, To string
		Key                     int64
	}](t, "feistel/keys.json") {
		if got, _ := ids.DefaultKey(v.Prefix, v.Table, v.From, v.To).Reveal(); got != v.Key {
			t.Errorf("%v: got %d", v, got)
		}
	}
}

type idVector struct {
	Label   string
	Options struct {
		Scheme      ids.Scheme
		DataBits    int   `json:"data_bits"`
		TimeBits    int   `json:"time_bits"`
		TimeBucket  int64 `json:"time_bucket"`
		TimeOffset  int64 `json:"time_offset"`
		EncryptTime bool  `json:"encrypt_time"`
		Rounds      int
		Generation  int
		Prefix      string
		Key, Salt   *int64
	}
	Epoch int64
	Seq   int64 `json:",string"`
	ID    int64 `json:",string"`
	Text  string
}

func checkIDVectors(t *testing.T, keys *keyring.Keyring, vectors []idVector) {
	for i, v := range vectors {
		o := v.Options
		opts := ids.Options{Scheme: cmp.Or(o.Scheme, ids.Feistel), DataBits: cmp.Or(o.DataBits, ids.NoBits), TimeBits: o.TimeBits,
			TimeBucket: o.TimeBucket, TimeOffset: o.TimeOffset, EncryptTime: o.EncryptTime, Rounds: o.Rounds,
			Generation: o.Generation, Prefix: o.Prefix, Now: at(v.Epoch)}
		if o.Key != nil {
			opts.Key, opts.Salt = ids.NewSecret(*o.Key), ids.NewSecret(*o.Salt)
		}
		c, err := ids.New(keys, v.Label, opts)
		if err != nil {
			t.Fatal(i, err)
		}
		bucket := int64(-1)
		if o.TimeBits > 0 {
			bucket = int64(math.Floor(float64(v.Epoch+o.TimeOffset)/float64(o.TimeBucket))) & (1<<o.TimeBits - 1)
		}
		text := cmp.Or(v.Text, fmt.Sprint(v.ID))
		made, err1 := c.FromSeq(v.Seq)
		read, err2 := c.Parse(text)
		if made.Public() != v.ID || made.String() != text || read != made || read.Seq() != v.Seq || read.Bucket() != bucket {
			t.Errorf("vector %d: made %d %s, read %d in bucket %d; %v, %v", i, made.Public(), made, read.Seq(), read.Bucket(), err1, err2)
		}
	}
}

func TestIDVectors(t *testing.T) {
	checkIDVectors(t, nil, testenv.Vectors[idVector](t, "feistel/ids.json"))
}

func TestStoredIDs(t *testing.T) {
	keys := testenv.Keyring(t, testenv.Phrase)
	vectors := testenv.Vectors[idVector](t, "../stored/v1/ids/ids.json")
	checkIDVectors(t, keys, vectors)
	checkIDVectors(t, testenv.Scoped(t, keys, "id", "id:2"), vectors)
}

func TestSmallWidthsArePermutations(t *testing.T) {
	cases := []ids.Options{{DataBits: 20}}
	for bits := 0; bits <= 20; bits += 2 {
		for _, rounds := range []int{1, 2, 3, 16, 32} {
			if bits <= 14 || rounds == 16 {
				cases = append(cases, ids.Options{Scheme: ids.Feistel, DataBits: cmp.Or(bits, ids.NoBits), Rounds: rounds})
			}
		}
	}
	for _, opts := range cases {
		c := newCodec(t, opts)
		seen := make([]bool, 1<<c.Bits())
		for seq := range int64(len(seen)) {
			id, err := c.Encode(seq)
			if back, _ := c.Decode(id); err != nil || seen[id] || back != seq {
				t.Fatalf("%+v: %d gives %d and back %d, %v", opts, seq, id, back, err)
			}
			seen[id] = true
		}
	}
}

func TestOptionLimits(t *testing.T) {
	const f = ids.Feistel
	for _, tc := range []struct {
		good, bad ids.Options
		want      string
	}{
		{ids.Options{DataBits: 20}, ids.Options{DataBits: 18}, "at least 20 data bits"},
		{ids.Options{DataBits: 62}, ids.Options{DataBits: 64}, "data bits"},
		{ids.Options{DataBits: 40}, ids.Options{DataBits: 39}, "even"},
		{ids.Options{TimeBits: 25}, ids.Options{TimeBits: 26}, "63"},
		{ids.Options{TimeBits: ids.NoBits}, ids.Options{TimeBits: -2}, "time bits"},
		{ids.Options{Scheme: f, DataBits: ids.NoBits, TimeBits: 63}, ids.Options{TimeBits: math.MaxInt}, "time bits"},
		{ids.Options{TimeBits: 24, EncryptTime: true}, ids.Options{TimeBits: 25, EncryptTime: true}, "even"},
		{ids.Options{TimeBits: 20, EncryptTime: true}, ids.Options{TimeBits: 18, EncryptTime: true}, "at least 20 time bits"},
		{ids.Options{TimeBucket: 1}, ids.Options{TimeBucket: -1}, "bucket"},
		{ids.Options{TimeBucket: 1 << 53}, ids.Options{TimeBucket: 1<<53 + 1}, "bucket"},
		{ids.Options{TimeOffset: 1 << 53}, ids.Options{TimeOffset: 1<<53 + 1}, "offset"},
		{ids.Options{TimeOffset: -1 << 53}, ids.Options{TimeOffset: -1<<53 - 1}, "offset"},
		{ids.Options{Generation: 65535}, ids.Options{Generation: 65536}, "generation"},
		{ids.Options{Scheme: f, Rounds: 32}, ids.Options{Scheme: f, Rounds: 33}, "rounds"},
		{ids.Options{Scheme: f, Rounds: 1}, ids.Options{Rounds: 1}, "feistel scheme only"},
		{ids.Options{Scheme: f, Key: ids.NewSecret(0)}, ids.Options{Key: ids.NewSecret(0)}, "feistel scheme only"},
		{ids.Options{Scheme: f, Salt: ids.NewSecret(1<<31 - 1)}, ids.Options{Scheme: f, Salt: ids.NewSecret(1 << 31)}, "salt"},
		{ids.Options{Scheme: ids.FF1}, ids.Options{Scheme: "FF3"}, "scheme"},
		{ids.Options{Prefix: strings.Repeat("a", 32)}, ids.Options{Prefix: strings.Repeat("a", 33)}, "prefix"},
		{ids.Options{Prefix: "line_item"}, ids.Options{Prefix: "post_"}, "prefix"},
		{ids.Options{Prefix: "p"}, ids.Options{Prefix: "p/p"}, "prefix"},
	} {
		newCodec(t, tc.good)
		if _, err := ids.New(testenv.Keyring(t, testenv.Phrase), "posts", tc.bad); err == nil || !strings.Contains(err.Error(), tc.want) {
			t.Errorf("%+v: got %v, want %q", tc.bad, err, tc.want)
		}
	}
	for label, ok := range map[string]bool{"": false, strings.Repeat("x", 255): true, strings.Repeat("x", 256): false, "a\x00": false, "\xff": false} {
		if _, err := ids.New(testenv.Keyring(t, testenv.Phrase), label, ids.Options{}); (err == nil) != ok {
			t.Errorf("label %q: %v", label, err)
		}
	}
}

func TestRange(t *testing.T) {
	c := newCodec(t, ids.Options{TimeBits: 15})
	for seq, ok := range map[int64]bool{-1: false, 0: true, 1<<38 - 1: true, 1 << 38: false, math.MinInt64: false} {
		if _, err := c.Encode(seq); errors.Is(err, ids.ErrRange) == ok {
			t.Errorf("Encode(%d): %v", seq, err)
		}
	}
	for id, ok := range map[int64]bool{-1: false, 0: true, 1<<53 - 1: true, 1 << 53: false} {
		if _, err := c.Decode(id); errors.Is(err, ids.ErrRange) == ok {
			t.Errorf("Decode(%d): %v", id, err)
		}
	}
}

func TestKeyringIsNeeded(t *testing.T) {
	for _, opts := range []ids.Options{{}, {Scheme: ids.Feistel, Key: ids.NewSecret(1)}} {
		if _, err := ids.New(nil, "posts", opts); !errors.Is(err, ids.ErrNoKeyring) {
			t.Errorf("no keyring: %v", err)
		}
		_, err := ids.New(testenv.Scoped(t, testenv.Keyring(t, testenv.Phrase), "field"), "posts", opts)
		if _, ok := errors.AsType[*keyring.ScopeError](err); !ok {
			t.Errorf("another scope: %v", err)
		}
	}
}

func TestConcurrentUse(t *testing.T) {
	for _, scheme := range []ids.Scheme{ids.FF1, ids.Feistel} {
		shared := newCodec(t, ids.Options{Scheme: scheme})
		var wg sync.WaitGroup
		for range 4 {
			own := newCodec(t, ids.Options{Scheme: scheme})
			wg.Go(func() {
				for seq := range int64(1500) {
					got, _ := shared.Encode(seq)
					if want, _ := own.Encode(seq); got != want {
						t.Errorf("%s: %d gives %d, want %d", scheme, seq, got, want)
						return
					}
				}
			})
		}
		wg.Wait()
	}
}

func TestNoAllocation(t *testing.T) {
	for _, opts := range []ids.Options{{TimeBits: 20, EncryptTime: true}, {Scheme: ids.Feistel}, {Scheme: ids.Feistel, DataBits: 62}} {
		c, least := newCodec(t, opts), math.Inf(1)
		for range 50 { // the race detector empties pools at random
			least = min(least, testing.AllocsPerRun(1, func() {
				id, _ := c.Encode(5)
				c.Decode(id)
			}))
		}
		if least != 0 {
			t.Errorf("%+v: %v allocations", opts, least)
		}
	}
}

func TestSecretsDoNotShow(t *testing.T) {
	key, err := idkey.FF1(testenv.Keyring(t, testenv.Phrase), 1, "posts")
	if err != nil {
		t.Fatal(err)
	}
	const secret, seq = 1234567891, 271828182845
	opts := ids.Options{Scheme: ids.Feistel, Key: ids.NewSecret(secret), Salt: ids.NewSecret(secret)}
	id, _ := newCodec(t, ids.Options{}).FromSeq(seq)
	for _, v := range []any{newCodec(t, ids.Options{}), newCodec(t, opts), opts, opts.Key, id} {
		testenv.Opaque(t, v, key, []byte(fmt.Sprint(secret)), []byte(fmt.Sprint(seq)), binary.BigEndian.AppendUint64(nil, secret<<32|secret))
	}
	_, err = ids.New(nil, "posts", ids.Options{Scheme: ids.Feistel, Key: ids.NewSecret(secret * 10)})
	testenv.NoSecret(t, "the error", err.Error(), []byte(fmt.Sprint(secret)))
}
