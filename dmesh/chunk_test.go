package dmesh

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func lines(chunks ...[]byte) []byte { return bytes.Join(chunks, []byte("\n")) }

func TestSplitAndJoin(t *testing.T) {
	alice, bob := pair(t, Options{})
	rapid.Check(t, func(t *rapid.T) {
		var all [][]byte
		var want []string
		for range rapid.IntRange(1, 3).Draw(t, "messages") {
			m := must(alice.Seal(bob.self, strings.Repeat("x", rapid.IntRange(0, 1500).Draw(t, "size"))))
			limit := rapid.IntRange(122, 1000).Draw(t, "limit")
			chunks := must(m.Split(limit))
			for _, c := range chunks {
				if len(c) > limit {
					t.Fatalf("a chunk of %d bytes", len(c))
				}
			}
			all, want = append(append(all, chunks...), chunks[0]), append(want, m.String())
		}
		joined, err := Join(lines(rapid.Permutation(all).Draw(t, "order")...))
		for _, m := range joined {
			want = slices.DeleteFunc(want, func(s string) bool { return s == m.String() })
		}
		if err != nil || len(want) > 0 {
			t.Fatalf("%d messages lost: %v", len(want), err)
		}
	})
}

func TestSplitLimits(t *testing.T) {
	alice, bob := pair(t, Options{})
	m := must(alice.Seal(bob.self, strings.Repeat("x", MaxContentSize)))
	for _, limit := range []int{-1 << 31, 0, 126} {
		if _, err := m.Split(limit); err == nil || !strings.Contains(err.Error(), "at least 127 bytes") {
			t.Fatalf("limit %d: %v", limit, err)
		}
	}
	if most, one := len(must(m.Split(127))), len(must(m.Split(1<<31-1))); most > MaxChunks || one != 1 {
		t.Errorf("%d and %d chunks", most, one)
	}
}

func TestJoinFaults(t *testing.T) {
	alice, bob := pair(t, Options{})
	m, other := must(alice.Seal(bob.self, "one")), must(alice.Seal(bob.self, "two"))
	c, whole := must(m.Split(200)), lines(must(other.Split(400))...)
	n := len(c)

	got, err := Join(lines(c[1], c[5], whole))
	missing, _ := errors.AsType[*MissingError](err)
	if len(got) != 1 || missing == nil || !slices.Equal(missing.Missing(), []int{0, 2, 3, 4, 6, 7, 8}) ||
		!strings.HasSuffix(err.Error(), "missing 7 of its 9 chunks: number 1, 3-5, 7-9 (seq 0, 2-4, 6-8)") {
		t.Fatalf("got %v, %v", got, err)
	}

	forged := bytes.Replace(m.json, []byte("1800000000000"), []byte("1800000000001"), 1)
	half := make([]byte, MaxMessageSize/2+1)
	for i, fault := range []struct {
		text []byte
		want error
	}{
		{lines(append(c, encodeChunk(m.id(), 2, n, []byte("other")))...), ErrConflict},
		{lines(append(c, encodeChunk(m.id(), 2, n+1, nil))...), ErrConflict},
		{encodeChunk(m.id(), 0, 1, forged), ErrBadSignature},
		{encodeChunk(m.id(), 0, 1, other.json), ErrMessageID},
		{encodeChunk(m.id(), 0, 1, []byte("{")), ErrFormat},
		{encodeChunk(m.id(), 1, 1, nil), ErrFormat},
		{encodeChunk(m.id(), -1, 1, nil), ErrFormat},
		{encodeChunk(m.id(), 0, MaxChunks+1, nil), ErrTooLarge},
		{lines(encodeChunk(m.id(), 0, 3, half), encodeChunk(m.id(), 1, 3, half)), ErrTooLarge},
		{c[0][:100], ErrDamaged},
	} {
		if got, err := Join(lines(fault.text, whole)); !errors.Is(err, fault.want) || len(got) != 1 || got[0].String() != other.String() {
			t.Errorf("case %d: got %v, %v", i, got, err)
		}
	}

	_, err = Join(encodeChunk(m.id(), 0, MaxChunks, nil))
	if missing, _ = errors.AsType[*MissingError](err); missing == nil || len(missing.Missing()) != MaxChunks-1 {
		t.Errorf("the greatest total: %v", err)
	}
}
