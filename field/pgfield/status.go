package pgfield

import (
	"cmp"
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/sealry/sealry/field"
)

// Status counts the rows by state and by the generation in their headers. It needs
// no keys and reads no plaintext, so it proves nothing: see [Migration.Verify].
func (m *Migration) Status(ctx context.Context, conn *pgx.Conn) (*Status, error) {
	return m.survey(ctx, conn, false)
}

// Verify is [Migration.Status] that also opens every ciphertext, and compares it
// with its plaintext and its index. Like pg_dump it reads one snapshot of the whole
// table, which blocks no write. An index must have a generation that [Options.Index]
// names or, if that names none, one of any [Options.Accept].
func (m *Migration) Verify(ctx context.Context, conn *pgx.Conn) (*Status, error) {
	return m.survey(ctx, conn, true)
}

// A survey is a Status in the making.
type survey struct {
	*job
	Status
	ciphertexts map[sealedUnder]int64
	indexes     map[GenerationCount]int64
}

type sealedUnder struct {
	field.Header
	oldLabel bool
}

// maxGenerations bounds the list of generations, which damage could make endless.
const maxGenerations = 1000

var errMalformed = errors.New("the column holds something other than a bound value")

func (m *Migration) survey(ctx context.Context, conn *pgx.Conn, verify bool) (*Status, error) {
	j, err := m.locate(ctx, conn, false)
	if err == nil {
		err = j.resolve()
	}
	if err != nil {
		return nil, err
	}
	s := &survey{job: j, ciphertexts: map[sealedUnder]int64{}, indexes: map[GenerationCount]int64{},
		Status: Status{Setup: j.setup(), Problems: []Problem{}, Generations: []GenerationCount{}, IndexGenerations: []GenerationCount{}}}
	scan := s.headers()
	if verify {
		d, err := j.newJudge(false)
		if err != nil {
			return nil, err
		}
		scan = d.read("", nil, func(r *row) error {
			s.verify(d, r)
			return nil
		})
	}
	if err := j.run(ctx, unhurried, scan); err != nil {
		return nil, err
	}

	for under, n := range s.ciphertexts {
		s.Generations = append(s.Generations, GenerationCount{under.Generation, hex.EncodeToString(under.Fingerprint[:]), under.oldLabel, n})
	}
	for g, n := range s.indexes {
		g.Rows = n
		s.IndexGenerations = append(s.IndexGenerations, g)
	}
	for _, list := range [][]GenerationCount{s.Generations, s.IndexGenerations} {
		slices.SortFunc(list, func(a, b GenerationCount) int {
			return cmp.Or(cmp.Compare(a.Fingerprint, b.Fingerprint), a.Generation-b.Generation, cmp.Compare(fmt.Sprint(a.Old), fmt.Sprint(b.Old)))
		})
	}
	s.Verified = verify && s.Pending == 0 && s.Unindexed == 0 && s.Failed == 0
	s.SafeToDrop = s.Verified && j.plain != nil
	return &s.Status, nil
}

// headers reads just enough of each row to count it.
func (s *survey) headers() statement {
	hasPlain, unindexed := "false", "false"
	if s.plain != nil {
		hasPlain = fmt.Sprintf("t.%s IS NOT NULL", quote(s.plain.name))
	}
	if s.index != nil {
		unindexed = fmt.Sprintf("t.%s IS NULL", quote(s.index.name))
		for _, c := range s.with {
			unindexed += fmt.Sprintf(" AND t.%s IS NOT NULL", quote(c.name))
		}
	}
	list, formats := []string{headOf(s.sealed), hasPlain, unindexed}, []int16{1, 0, 0}
	for _, c := range s.primaryKey {
		list, formats = append(list, "t."+quote(c.name)), append(formats, 0)
	}
	return statement{
		sql: fmt.Sprintf("SELECT %s FROM %s t", strings.Join(list, ", "), s.sql), formats: formats,
		each: func(values [][]byte) error {
			if h, sealed := s.count(values[3:], values[0], values[1][0] == 't'); sealed {
				s.countUnder(sealedUnder{Header: h})
				if values[2][0] == 't' {
					s.Unindexed++
				}
			}
			return nil
		}}
}

// count puts a row into one of the four states.
func (s *survey) count(key [][]byte, stored []byte, hasPlain bool) (h field.Header, sealed bool) {
	if s.Rows++; s.Rows%1024 == 0 && s.opts.Progress != nil {
		s.opts.Progress(s.Rows, s.estimate)
	}
	switch h, sealed = headerIn(stored); {
	case sealed:
		s.Sealed++
	case stored != nil:
		s.Malformed++
		s.fail(key, errMalformed)
	case hasPlain:
		s.Pending++
	default:
		s.Null++
	}
	return h, sealed
}

func (s *survey) countUnder(under sealedUnder) {
	if len(s.ciphertexts) < maxGenerations || s.ciphertexts[under] > 0 {
		s.ciphertexts[under]++
	}
}

func (s *survey) fail(key [][]byte, err error) {
	s.opts.note(&s.Failed, &s.Problems, Problem{toStrings(key), err})
}

func (s *survey) verify(d *judge, r *row) {
	h, sealed := s.count(r.key, r.sealed, r.plain != nil)
	if !sealed {
		if r.sealed == nil && r.plain == nil && r.index != nil {
			s.fail(r.key, fmt.Errorf("%w, which is NULL", ErrWrongIndex))
		}
		return
	}
	o, err := d.open(r)
	s.countUnder(sealedUnder{h, o.oldLabel && err == nil})
	if err == nil {
		err = d.compare(r, o.value)
	}
	if err == nil && r.index != nil {
		var key GenerationCount
		if key, err = d.findIndex(r, o); err == nil {
			s.indexes[key]++
			if accept := d.acceptedIndexes(); len(accept) > 0 && !slices.Contains(accept, key.Generation) {
				err = fmt.Errorf("%w: its index has generation %d, and should have one of %v", field.ErrNotAccepted, key.Generation, accept)
			}
		}
	} else if err == nil && d.index != nil && !slices.ContainsFunc(r.with, func(v []byte) bool { return v == nil }) {
		s.Unindexed++
	}
	if err != nil {
		s.fail(r.key, err)
	}
}
