package pgfield

import (
	"cmp"
	"context"
	"encoding/base64"
	"fmt"

	"github.com/sealry/sealry/field"
)

// checkWidths refuses a varchar(n) or char(n) that some row would not fit.
func (w *walk) checkWidths(ctx context.Context) error {
	if c := w.index; c != nil && c.text() {
		need := 2 * ((cmp.Or(w.opts.Index.Bits, 128) + 7) / 8)
		if c.width != 0 && (c.width < need || c.is("bpchar") && c.width != need) {
			return fmt.Errorf("the column %q is %s, and the index has %d characters", c.name, c.declared, need)
		}
	}
	c := w.sealed
	if c.width == 0 || w.rotate { // rotation keeps every length
		return nil
	}
	longest := 0
	err := w.run(ctx, unhurried, w.judge.read(fmt.Sprintf("WHERE t.%s IS NULL", quote(c.name)), nil, func(r *row) error {
		if value, _ := w.judge.plainSource.plaintext(r.plain); value != nil {
			longest = max(longest, base64.StdEncoding.EncodedLen(len(value)+field.Overhead))
		}
		return nil
	}))
	if err == nil && longest > c.width {
		return fmt.Errorf("the column %q is %s, and the longest value needs %d characters: make it text", c.name, c.declared, longest)
	}
	return err
}

// unhurried lets a statement that reads the whole table outlast the server's limit.
var unhurried = statement{sql: "SET LOCAL statement_timeout = 0"}

// enoughToJudge is how many values that do not open, with none that does, show that
// the fault is the run's and not theirs.
const enoughToJudge = 16

// checkKeys looks at some of the values that are already sealed. A backfill under
// another keyring, label or row key would seal the remaining rows differently.
func (w *walk) checkKeys(ctx context.Context) error {
	if w.sealed.missing {
		return nil
	}
	var good, bad, goodIndexes, badIndexes int
	var first error
	err := w.run(ctx, unhurried, w.judge.read(fmt.Sprintf("WHERE t.%s IS NOT NULL LIMIT 256", quote(w.sealed.name)), nil, func(r *row) error {
		o, err := w.judge.open(r)
		if err != nil {
			bad++
			if first == nil {
				first = fmt.Errorf("row %s: %w", keyText(toStrings(r.key)), err)
			}
			return nil
		}
		good++
		if r.index != nil && o.Header == w.judge.current && !o.oldLabel {
			key, err := w.judge.findIndex(r, o)
			if err == nil && (key.Generation == w.judge.indexes[0].generation || w.opts.Index.Generation != 0) {
				goodIndexes++
			} else {
				badIndexes++
			}
		}
		return w.judge.checkGeneration(o.Header)
	}))
	switch {
	case err != nil || w.rotate:
		return err
	case good == 0 && bad >= enoughToJudge:
		return fmt.Errorf("%w under the label %q: none of %d tried, such as %w", ErrOtherKeys, w.label, bad, first)
	case goodIndexes == 0 && badIndexes >= enoughToJudge && !w.opts.Reindex:
		return fmt.Errorf("%w: none of %d tried has this run's length, label and generation", ErrOtherSettings, badIndexes)
	}
	return nil
}
