package record

import (
	"fmt"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// version draws a record of one slot from so few times and devices that ties are common.
func version(t *rapid.T, s *Sealer, kind Kind) Record {
	updated := time.UnixMilli(rapid.Int64Range(1, 3).Draw(t, "updated"))
	device := UUID{rapid.ByteRange(1, 2).Draw(t, "device")}
	var deleted time.Time
	if n := rapid.Int64Range(0, 8).Draw(t, "deleted"); n > 6 {
		deleted = time.UnixMilli(n)
	}
	switch kind {
	case KindCommand:
		level := SafetyLevel(rapid.ByteRange(0, 3).Draw(t, "safety"))
		return must(s.SealCommand(Command{ID: UUID{1}, Command: "x", SafetyLevel: level, UpdatedAt: updated, DeviceID: device, DeletedAt: deleted}, Record{}))
	case KindPreference:
		return must(s.SealPreference(Preference{Key: "k", Value: []byte("1"), UpdatedAt: updated, DeviceID: device, DeletedAt: deleted}, Record{}))
	}
	return must(s.SealContact(Contact{UpdatedAt: updated, DeviceID: device, DeletedAt: deleted}, Record{}))
}

func TestMergeLaws(t *testing.T) {
	s, other := sealerAt(t, 1, 1), sealerAt(t, 2, 99)
	merge := func(a, b Record) Record { return must(s.Merge(a, b)) }
	rapid.Check(t, func(t *rapid.T) {
		kind := Kind(rapid.ByteRange(1, 3).Draw(t, "kind"))
		pool := []Record{{}, version(t, s, kind), version(t, s, kind), version(t, s, kind)}
		pool = append(pool, merge(pool[1], pool[2]), merge(pool[2], pool[3]))
		for _, a := range pool {
			for _, b := range pool {
				ab := merge(a, b)
				if !ab.Equal(must(other.Merge(b, a))) {
					t.Fatal("not commutative")
				}
				if !merge(a, a).Equal(a) || !merge(ab, b).Equal(ab) {
					t.Fatal("not idempotent")
				}
				for _, c := range pool {
					if !merge(ab, c).Equal(merge(a, merge(b, c))) {
						t.Fatal("not associative")
					}
				}
			}
		}
	})
}

func TestCommandRules(t *testing.T) {
	ahead, behind := sealerAt(t, 2, 9000), sealerAt(t, 1, -5)
	first := must(ahead.SealCommand(Command{ID: UUID{1}, Command: "first"}, Record{}))
	edit := func(s *Sealer, seen Record, text string, level SafetyLevel) Record {
		return must(s.SealCommand(Command{ID: UUID{1}, Command: text, SafetyLevel: level}, seen))
	}
	strict := edit(behind, first, "strict", Critical)
	later := edit(ahead, edit(ahead, first, "between", Safe), "later", Moderate)
	for want, r := range map[string]Record{
		"strict critical": must(ahead.Merge(first, strict)),
		"later critical":  must(ahead.Merge(strict, later)),
		"lax critical":    edit(ahead, strict, "lax", Safe),
	} {
		if c := must(ahead.OpenCommand(must(ahead.Parse(r.Bytes())))); fmt.Sprint(c.Command, " ", c.SafetyLevel) != want {
			t.Errorf("got %+v, want %s", c, want)
		}
	}
	if !must(ahead.Merge(later, must(behind.Delete(first)))).Deleted() {
		t.Error("a later edit undid a deletion")
	}
}

func TestPreferenceRules(t *testing.T) {
	low, high, behind := sealerAt(t, 1, 9000), sealerAt(t, 2, 9000), sealerAt(t, 1, 5)
	set := func(s *Sealer, seen Record) Record {
		return must(s.SealPreference(Preference{Key: "k", Value: []byte("1")}, seen))
	}
	first := set(high, Record{})
	removed := must(behind.Delete(first))
	for name, c := range map[string]struct{ loser, winner Record }{
		"later":          {set(behind, Record{}), first},
		"greater device": {set(low, Record{}), first},
		"slow removal":   {first, removed},
		"set again":      {removed, set(behind, removed)},
	} {
		if !must(low.Merge(c.loser, c.winner)).Equal(c.winner) {
			t.Errorf("%s does not win", name)
		}
	}
}
