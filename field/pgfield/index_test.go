package pgfield_test

import (
	"errors"
	"reflect"
	"testing"

	"github.com/sealry/sealry/field"
	"github.com/sealry/sealry/field/pgfield"
)

func TestVerifyHoldsIndexesToAccept(t *testing.T) {
	d := users(t, 2)
	d.backfill(emails, 2, nil)
	behind := with(func(o *pgfield.Options) { o.Generation, o.Index.Generation = 2, 1 })
	d.rotate(behind, 2, nil)
	d.verify(emails, true, nil)
	d.verify(with(func(o *pgfield.Options) { o.Accept = []int{2} }), false, map[string]error{"1": field.ErrNotAccepted, "2": field.ErrNotAccepted})
	behind.Accept = []int{2}
	d.verify(behind, true, nil)
}

// Eight bits match under a wrong key in one row of 256.
func TestIndexGenerationIsFound(t *testing.T) {
	d := users(t, 2000)
	opts := pgfield.Options{Index: field.IndexOptions{Bits: 8}, Generation: 20}
	d.backfill(opts, 1800, nil)
	opts.Generation = 60
	d.rotate(opts, 1800, nil)
	opts.Generation = 0
	if got := d.verify(opts, true, nil).IndexGenerations; !reflect.DeepEqual(got, []pgfield.GenerationCount{{Generation: 60, Rows: 1800}}) {
		t.Errorf("%+v", got)
	}
}

func TestTriggerKeepsItsIndexColumn(t *testing.T) {
	d := users(t, 2)
	d.backfill(emails, 2, nil)
	if _, err := d.conn.Exec(t.Context(), "ALTER TABLE users DROP email_index"); err == nil {
		t.Fatal("the column was dropped under the trigger")
	}
	d.exec("ALTER TABLE users ADD second bytea")
	second := with(func(o *pgfield.Options) { o.IndexColumn = "second" })
	_, backfill := d.migration(second).Backfill(t.Context(), d.conn)
	_, rotate := d.migration(second).Rotate(t.Context(), d.conn)
	if !errors.Is(backfill, pgfield.ErrOtherIndex) || !errors.Is(rotate, pgfield.ErrOtherIndex) {
		t.Errorf("got %v and %v", backfill, rotate)
	}
	must(d.migration(emails).RemoveTrigger(t.Context(), d.conn))
	d.rotate(second, 2, nil)
	d.verify(second, true, nil)
}
