package pgfield

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/sealry/sealry/field"
)

// Triggers fire in the order of their names. Ours comes late, to see what the
// application's own have changed.
const triggerPrefix = "zz_sealry_clear_"

// A trigger is one of ours that guards the column of the ciphertext.
type trigger struct {
	name, function string
	indexing       string // its argument; see job.indexing
	source         string // of its function
	enabled        bool
}

// findTriggers goes by what a trigger depends on, which survives a rename.
func (j *job) findTriggers(ctx context.Context) error {
	found, err := j.query(ctx, `
SELECT tgname, tgfoid::regprocedure, tgenabled IN ('O', 'A'),
	convert_from(substring(tgargs FROM 1 FOR greatest(length(tgargs) - 1, 0)), getdatabaseencoding()),
	(SELECT prosrc FROM pg_proc WHERE oid = tgfoid)
FROM pg_trigger t WHERE tgrelid = $1 AND starts_with(tgname, $3) AND EXISTS (
	SELECT FROM pg_depend WHERE classid = 'pg_trigger'::regclass AND objid = t.oid
		AND refclassid = 'pg_class'::regclass AND refobjid = tgrelid AND refobjsubid = $2)`,
		j.oid, j.sealed.number, triggerPrefix)
	j.triggers = nil
	for _, f := range found {
		if !j.sealed.missing {
			j.triggers = append(j.triggers, trigger{name: f[0], function: f[1], enabled: f[2] == "t", indexing: f[3], source: f[4]})
		}
	}
	return err
}

// indexing describes how the index is made. The trigger carries it, because most
// values have the same index with and without a normalizer, so the rows that are
// done cannot show that a later run has forgotten it.
func (j *job) indexing() string {
	if j.index == nil {
		return "no index"
	}
	normalizers := make([]string, 1+len(j.with))
	for i := range normalizers {
		normalizers[i] = string(field.Exact)
		if i < len(j.opts.Index.Normalize) {
			normalizers[i] = string(j.opts.Index.Normalize[i])
		}
	}
	return fmt.Sprintf("%d bits of %s", cmp.Or(j.opts.Index.Bits, 128), strings.Join(normalizers, ","))
}

// checkIndexColumn refuses to work beside a trigger that guards another index column.
// Whichever of the two it did not clear would go stale.
func (j *job) checkIndexColumn() error {
	for _, t := range j.triggers {
		for _, c := range j.columns {
			if c != j.sealed && c != j.index && strings.Contains(t.source, clearing(c)) {
				return fmt.Errorf("%w: %q", ErrOtherIndex, c.name)
			}
		}
	}
	return nil
}

func clearing(c *column) string { return fmt.Sprintf("NEW.%s := NULL; ", quote(c.name)) }

func (j *job) checkIndexing() error {
	for _, t := range j.triggers {
		if t.indexing != j.indexing() && t.indexing != "no index" && !j.opts.Reindex {
			return fmt.Errorf("%w: it has %s, and this run %s", ErrOtherSettings, t.indexing, j.indexing())
		}
	}
	return nil
}

// changed is SQL for whether an update changes the bytes of any of the columns.
// The types' own equality may ignore case or scale, or not exist.
func changed(columns ...*column) string {
	list := func(record string) string {
		parts := make([]string, len(columns))
		for i, c := range columns {
			parts[i] = record + "." + quote(c.name)
		}
		return "ROW(" + strings.Join(parts, ", ") + ")"
	}
	return fmt.Sprintf("pg_catalog.record_image_ne(%s, %s)", list("OLD"), list("NEW"))
}

// literal quotes a string, whatever standard_conforming_strings says.
func literal(s string) string {
	return "E'" + strings.NewReplacer(`\`, `\\`, `'`, `''`).Replace(s) + "'"
}

// triggerSQL returns the trigger's name and the statements that create it. The
// name is a hash of the definition, so a trigger of that name is up to date.
func (j *job) triggerSQL() (name string, create []statement) {
	// A changed row key makes the ciphertext useless, but without a plaintext it
	// is the only copy.
	stale := changed(j.plain)
	if len(j.rowKey) > 0 {
		stale += fmt.Sprintf(" OR NEW.%s IS NOT NULL AND %s", quote(j.plain.name), changed(j.rowKey...))
	}
	var clear string
	for _, c := range j.written() {
		clear += clearing(c)
	}
	when := stale
	if len(j.with) > 0 {
		when += fmt.Sprintf(" OR %s AND NOT %s", changed(j.with...), changed(j.index))
		clear = fmt.Sprintf("IF %s THEN %sELSE NEW.%s := NULL; END IF; ", stale, clear, quote(j.index.name))
	}
	// The cheap test comes first: it rules out every update of our own.
	when = fmt.Sprintf("OLD.%s IS NOT DISTINCT FROM NEW.%[1]s AND (%s)", quote(j.sealed.name), when)
	if j.index != nil {
		// Naming the column keeps it from being dropped under the function, which would then fail.
		when += fmt.Sprintf(" AND (NEW.%s IS NOT NULL OR NEW.%s IS NOT NULL)", quote(j.sealed.name), quote(j.index.name))
	}

	hash := sha256.Sum256(fmt.Appendf(nil, "%q", []string{j.sql, when, clear, j.indexing()}))
	name = fmt.Sprintf("%s%x", triggerPrefix, hash[:8])
	function := quote(j.schema, name)
	return name, []statement{
		{sql: fmt.Sprintf("CREATE OR REPLACE FUNCTION %s() RETURNS trigger LANGUAGE plpgsql AS %s", function, literal("BEGIN "+clear+"RETURN NEW; END"))},
		{sql: fmt.Sprintf("CREATE TRIGGER %s BEFORE UPDATE ON %s FOR EACH ROW WHEN (%s) EXECUTE FUNCTION %s(%s)", quote(name), j.sql, when, function, literal(j.indexing()))},
	}
}

// checkTrigger refuses a trigger that would make the application's updates fail.
func (j *job) checkTrigger() error {
	for _, c := range j.written() {
		if c.notNull {
			return fmt.Errorf("the column %q is NOT NULL, so the trigger could not clear it", c.name)
		}
	}
	for _, c := range slices.Concat([]*column{j.plain}, j.rowKey, j.with) {
		if c.generated {
			return fmt.Errorf("the column %q is generated, so a trigger cannot see it change", c.name)
		}
	}
	return nil
}

// prepare adds the missing columns and the trigger, in one transaction. Creating
// the trigger waits for the writers under way, so none escapes it.
func (j *job) prepare(ctx context.Context) error {
	var changes []statement
	for _, c := range j.written() {
		if c.missing {
			changes = append(changes, statement{sql: fmt.Sprintf("ALTER TABLE %s ADD COLUMN IF NOT EXISTS %s bytea", j.sql, quote(c.name))})
		}
	}
	name, create := j.triggerSQL()
	if current := len(j.triggers) == 1 && j.triggers[0].name == name && j.triggers[0].enabled; !current && !j.opts.NoTrigger {
		// The lock makes two runs that start together take turns.
		changes = append(changes, statement{sql: fmt.Sprintf("LOCK TABLE %s IN SHARE ROW EXCLUSIVE MODE", j.sql)})
		changes = append(changes, j.dropTriggers()...)
		changes = append(changes, statement{sql: fmt.Sprintf("DROP TRIGGER IF EXISTS %s ON %s", quote(name), j.sql)})
		changes = append(changes, create...)
		j.triggers = []trigger{{name: name, enabled: true}}
	}
	for _, c := range j.written() {
		c.missing = false
	}
	return j.run(ctx, changes...)
}

func (j *job) dropTriggers() (drop []statement) {
	for _, t := range j.triggers {
		// Another table has the same function if this one was renamed to make way for it.
		dropFunction := fmt.Sprintf("BEGIN DROP FUNCTION IF EXISTS %s; EXCEPTION WHEN dependent_objects_still_exist THEN END", t.function)
		drop = append(drop,
			statement{sql: fmt.Sprintf("DROP TRIGGER IF EXISTS %s ON %s", quote(t.name), j.sql)},
			statement{sql: "DO " + literal(dropFunction)})
	}
	return drop
}

// RemoveTrigger removes the trigger that [Migration.Backfill] installed, and its
// function, and reports whether there was one. Call it once the application writes
// the encrypted column itself, and before the plaintext is erased or dropped: the
// trigger takes erasing the plaintext for a change, and clears the ciphertext.
func (m *Migration) RemoveTrigger(ctx context.Context, conn *pgx.Conn) (found bool, err error) {
	j, err := m.locate(ctx, conn, false)
	if err != nil {
		return false, err
	}
	if !m.opts.DryRun {
		err = j.run(ctx, j.dropTriggers()...)
	}
	return len(j.triggers) > 0, err
}
