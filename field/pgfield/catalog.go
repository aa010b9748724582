package pgfield

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5"
)

// A relation is a table as the catalog describes it.
type relation struct {
	oid, schema, name string
	sql               string // its name in SQL, with the schema
	partitioned       bool
	estimate          int64 // of its rows, or -1
	columns           []*column
	primaryKey        []*column
}

// A column is described by the type beneath any domains.
type column struct {
	number, name string
	declared     string // its type as declared, in SQL
	base         string // the base type's name, "enum" or "array"
	baseSchema   string // set if that is not pg_catalog
	width        int    // the n of varchar(n) or char(n), or 0
	notNull      bool
	generated    bool
	missing      bool // a dry run would have added it
}

func quote(names ...string) string { return pgx.Identifier(names).Sanitize() }

// splitName reads a dotted name as SQL would, or returns nil. Unlike SQL it allows
// any character in a part without quotes, and keeps its case unless fold is set.
func splitName(s string, fold bool) (parts []string) {
	for {
		var part string
		if rest, quoted := strings.CutPrefix(s, `"`); quoted {
			for {
				before, after, closed := strings.Cut(rest, `"`)
				if !closed {
					return nil
				}
				part, s = part+before, after
				if rest, quoted = strings.CutPrefix(after, `"`); !quoted {
					break
				}
				part += `"`
			}
		} else {
			part, _, _ = strings.Cut(s, ".")
			if s = s[len(part):]; fold {
				part = strings.ToLower(part)
			}
		}
		parts = append(parts, part)
		if s == "" {
			return parts
		}
		var dotted bool
		if s, dotted = strings.CutPrefix(s, "."); !dotted {
			return nil
		}
	}
}

// readings returns the ways to read a name of at most n parts, the most literal first.
func readings(name string, n int) [][]string {
	all := [][]string{{name}, splitName(name, false), splitName(name, true)}
	return slices.DeleteFunc(all, func(parts []string) bool { return len(parts) == 0 || len(parts) > n })
}

const relationQuery = `
SELECT c.oid, n.nspname, c.relname, format('%I.%I', n.nspname, c.relname), c.relkind,
	c.relkind = 'r' AND EXISTS (SELECT FROM pg_inherits WHERE inhparent = c.oid),
	CASE WHEN c.relkind = 'r' THEN c.reltuples ELSE
		(SELECT sum(greatest(p.reltuples, 0)) FROM pg_inherits JOIN pg_class p ON p.oid = inhrelid WHERE inhparent = c.oid) END::bigint
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE c.relname = $2::name AND CASE WHEN $1 = '' THEN pg_table_is_visible(c.oid) ELSE n.nspname = $1::name END`

const columnQuery = `
WITH RECURSIVE types (attnum, type, typmod, required) AS (
	SELECT attnum, atttypid, atttypmod, attnotnull FROM pg_attribute WHERE attrelid = $1 AND attnum > 0 AND NOT attisdropped
	UNION ALL
	SELECT attnum, typbasetype, typtypmod, required OR typnotnull FROM types JOIN pg_type t ON t.oid = type WHERE typtype = 'd'
)
SELECT a.attnum, attname, format_type(atttypid, atttypmod),
	CASE WHEN typtype = 'e' THEN 'enum' WHEN typcategory = 'A' THEN 'array' ELSE typname END,
	nullif(typnamespace::regnamespace::text, 'pg_catalog'),
	CASE WHEN typname IN ('varchar', 'bpchar') THEN greatest(typmod - 4, 0) END, required, attgenerated <> '',
	(SELECT array_position(conkey, a.attnum) FROM pg_constraint WHERE conrelid = $1 AND contype = 'p')
FROM types JOIN pg_type t ON t.oid = type AND typtype <> 'd'
JOIN pg_attribute a ON attrelid = $1 AND a.attnum = types.attnum
ORDER BY 9, 1`

// findRelation looks a table up by each reading of its name.
func findRelation(ctx context.Context, s *session, schema, table string) (*relation, error) {
	var names [][]string
	if schema == "" {
		names = readings(table, 2)
	} else {
		for _, schema := range readings(schema, 1) {
			for _, table := range readings(table, 1) {
				names = append(names, []string{schema[0], table[0]})
			}
		}
	}
	for _, name := range names {
		if len(name) == 1 {
			name = []string{"", name[0]}
		}
		found, err := s.query(ctx, relationQuery, name...)
		if err != nil {
			return nil, err
		}
		if len(found) == 0 {
			continue
		}
		f := found[0]
		rel := &relation{oid: f[0], schema: f[1], name: f[2], sql: f[3], partitioned: f[4] == "p"}
		if rel.estimate, _ = strconv.ParseInt(f[6], 10, 64); rel.estimate <= 0 {
			rel.estimate = -1
		}
		switch {
		case f[4] != "r" && f[4] != "p":
			return nil, fmt.Errorf("%s is not a table", rel.sql)
		case f[5] == "t":
			return nil, fmt.Errorf("other tables inherit from %s, so its primary key does not tell its rows apart", rel.sql)
		}
		return rel, rel.loadColumns(ctx, s)
	}
	if schema != "" {
		return nil, fmt.Errorf("there is no table %q in the schema %q", table, schema)
	}
	return nil, fmt.Errorf("there is no table %q", table)
}

func (rel *relation) loadColumns(ctx context.Context, s *session) error {
	found, err := s.query(ctx, columnQuery, rel.oid)
	for _, f := range found {
		c := &column{number: f[0], name: f[1], declared: f[2], base: f[3], baseSchema: f[4], notNull: f[6] == "t", generated: f[7] == "t"}
		c.width, _ = strconv.Atoi(f[5])
		rel.columns = append(rel.columns, c)
		if f[8] != "" {
			rel.primaryKey = append(rel.primaryKey, c)
		}
	}
	return err
}

// named returns the column of exactly this name, or nil.
func (rel *relation) named(name string) *column {
	if i := slices.IndexFunc(rel.columns, func(c *column) bool { return c.name == name }); i >= 0 {
		return rel.columns[i]
	}
	return nil
}

// find returns the column that some reading of name means, or nil.
func (rel *relation) find(name string) *column {
	for _, parts := range readings(name, 1) {
		if c := rel.named(parts[0]); c != nil {
			return c
		}
	}
	return nil
}

func (rel *relation) findAll(names []string) (columns []*column, err error) {
	for _, name := range names {
		c := rel.find(name)
		if c == nil {
			return nil, rel.noColumn(name)
		}
		columns = append(columns, c)
	}
	return columns, nil
}

func (rel *relation) noColumn(name string) error {
	return fmt.Errorf("%s has no column %q", rel.sql, name)
}

func (c *column) is(bases ...string) bool { return slices.Contains(bases, c.base) }

func names(columns []*column) []string {
	s := make([]string, len(columns))
	for i, c := range columns {
		s[i] = c.name
	}
	return s
}
