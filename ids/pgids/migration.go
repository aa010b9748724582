package pgids

import (
	"cmp"
	"crypto/sha256"
	"embed"
	"encoding/json"
	"fmt"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/sealry/sealry/ids"
	"github.com/sealry/sealry/ids/internal/idkey"
	"github.com/sealry/sealry/keyring"
)

//go:embed sql/*.sql
var sqlFiles embed.FS

const (
	maxName    = 63               // bytes in a PostgreSQL name
	sampleRows = 1000             // checked against settings that no trigger vouches for
	lockID     = 0x5ea1_7279_0001 // the advisory lock that every change takes

	foreignIDs = "already has IDs that these options do not give: they were made with another scheme, " +
		"label, keyring, key, salt, width or number of rounds. Repeat those, or set the IDs to NULL if none was published"
)

// UpSQL returns a migration that does what [Install] does, except that it holds no
// FF1 key: until [LoadKey] has run, inserts fail and say so. It is one statement,
// with the comments that goose needs, and runs as it is under psql and
// golang-migrate.
//
// keys may be nil. It serves only to derive a feistel salt, which the migration
// then holds, and uses if the database has none.
func UpSQL(keys *keyring.Keyring, col Column, opts Options) (string, error) {
	statement, err := upStatement(keys, col, opts)
	if err != nil {
		return "", err
	}
	return annotate("Up", "Installs the trigger that gives each row its public ID.", statement), nil
}

// DownSQL returns the migration that does what [Uninstall] does. For goose, put it
// after [UpSQL] in the same file.
func DownSQL(col Column) (string, error) {
	statement, err := downStatement(col)
	if err != nil {
		return "", err
	}
	return annotate("Down", "Removes the trigger for public IDs. The IDs stay.", statement), nil
}

func annotate(direction, summary, statement string) string {
	return "-- +goose " + direction + "\n-- " + summary + " Made by Sealry.\n-- +goose StatementBegin\n" + statement + "\n-- +goose StatementEnd\n"
}

func downStatement(col Column) (string, error) {
	col, err := col.resolve()
	if err != nil {
		return "", err
	}
	return render("down", columnValues(col)), nil
}

func upStatement(keys *keyring.Keyring, col Column, opts Options) (string, error) {
	col.From = cmp.Or(col.From, "seq")
	col, err := col.resolve()
	if err != nil {
		return "", err
	}
	resolved, err := opts.codecOptions()
	if err != nil {
		return "", err
	}
	var label, defaultLabel string
	var defaultKey, defaultSalt ids.Secret
	if resolved.Scheme == ids.FF1 {
		label, defaultLabel = opts.Label, col.Table
		if err := idkey.CheckLabel(cmp.Or(label, defaultLabel)); err != nil {
			return "", err
		}
	} else {
		defaultKey = ids.DefaultKey(col.Schema, cmp.Or(opts.Label, col.Table), col.From, col.To)
		if _, given := opts.Key.Reveal(); !given && opts.Label != "" {
			opts.Key = defaultKey
		}
		if _, given := opts.Salt.Reveal(); !given && keys != nil {
			salt, err := idkey.Salt(keys, resolved.Generation)
			if err != nil {
				return "", err
			}
			defaultSalt = ids.NewSecret(salt)
		}
	}
	l := layoutOf(resolved)
	layoutJSON, err := json.Marshal(l)
	if err != nil {
		return "", err
	}
	values := columnValues(col)
	values["scheme"] = render(string(l.Scheme), nil)
	values["layout"] = literal(string(layoutJSON))
	values["functions_schema"] = literal(opts.FunctionsSchema)
	values["label"], values["default_label"] = literal(label), literal(defaultLabel)
	values["key"], values["default_key"] = number(opts.Key), number(defaultKey)
	values["salt"], values["default_salt"] = number(opts.Salt), number(defaultSalt)
	values["trigger_name"] = literal(fit(col.Table+"_encrypt_"+col.From+"_to_"+col.To, "_v1_trigger", 0))
	values["load_key"] = literal("the key for these public IDs is not loaded: run sealry id install --key-only" +
		" --schema " + shellWord(col.Schema) + " --table " + shellWord(col.Table) + " --to " + shellWord(col.To))
	values["stems"] = stems(col)
	values["marker"], values["sample"], values["foreign_ids"] = literal(marker), strconv.Itoa(sampleRows), foreignIDs
	values["trigger_body"], values["encode_body"], values["decode_body"] = triggerBody(l), encodeBody(l), decodeBody(l)
	return render("up", values), nil
}

func columnValues(col Column) map[string]string {
	return map[string]string{
		"schema": literal(col.Schema), "table": literal(col.Table), "from": literal(col.From), "to": literal(col.To),
		"lock": strconv.FormatInt(lockID, 10), "root": "rel::oid",
	}
}

// render returns a file of the sql folder with each {{name}} replaced: by its
// value, which is never searched for further names, or else by the file of that
// name.
func render(file string, values map[string]string) string {
	text, err := sqlFiles.ReadFile("sql/" + file + ".sql")
	if err != nil {
		panic(err)
	}
	var out strings.Builder
	for line := range strings.Lines(string(text)) {
		for {
			before, rest, found := strings.Cut(line, "{{")
			if out.WriteString(before); !found {
				break
			}
			var name string
			name, line, _ = strings.Cut(rest, "}}")
			value, ok := values[name]
			if !ok {
				value = render(name, values)
			}
			if strings.TrimSpace(before) == "" {
				value = indent(value, before)
			}
			out.WriteString(value)
		}
	}
	return strings.TrimSuffix(out.String(), "\n")
}

// indent shifts all lines but the first, leaving the text of functions as it is.
func indent(text, by string) string {
	lines, inBody := strings.Split(text, "\n"), false
	for i, line := range lines {
		if i > 0 && line != "" && !inBody {
			lines[i] = by + line
		}
		inBody = inBody != (strings.Count(line, "$body$")%2 == 1)
	}
	return strings.Join(lines, "\n")
}

// literal returns s as an SQL string, or NULL if it is empty. The string is one
// line of ASCII with no dollar sign, so that no name can end the statement's
// quoting, pass for a migration tool's comment, or depend on the client's encoding.
func literal(s string) string {
	if s == "" {
		return "NULL"
	}
	var out strings.Builder
	prefix := ""
	for _, r := range s {
		switch {
		case r > 0xffff:
			prefix = "E"
			fmt.Fprintf(&out, `\U%08x`, r)
		case r < ' ' || r > '~' || strings.ContainsRune(`'\$`, r):
			prefix = "E"
			fmt.Fprintf(&out, `\u%04x`, r)
		default:
			out.WriteRune(r)
		}
	}
	return prefix + "'" + out.String() + "'"
}

func number(s ids.Secret) string {
	if n, ok := s.Reveal(); ok {
		return strconv.FormatInt(n, 10)
	}
	return "NULL"
}

func shellWord(s string) string {
	if strings.Trim(strings.ToLower(s), "abcdefghijklmnopqrstuvwxyz0123456789_") == "" {
		return s
	}
	return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'"
}

// stems returns what the names of a column's functions may start with: in the
// table's own schema, in another, and where that name is taken.
func stems(col Column) string {
	const spare = len("_trigger")
	short := col.Table + "_" + col.To
	return strings.Join([]string{
		literal(fit(short, "", spare)),
		literal(fit(col.Schema+"_"+short, "", spare)),
		literal(fit(short, digest(quote(col.Schema, col.Table, col.To)), spare)),
	}, ", ")
}

// fit joins name and suffix in a PostgreSQL name with some bytes to spare. A name
// that has to be cut ends in a digest of the whole, to keep it distinct.
func fit(name, suffix string, spare int) string {
	room := maxName - spare - len(suffix)
	if len(name) > room {
		tag := digest(name)
		name = clip(name, room-len(tag)) + tag
	}
	return name + suffix
}

func digest(s string) string {
	sum := sha256.Sum256([]byte(s))
	return fmt.Sprintf("_%x", sum[:4])
}

// clip returns the whole characters in the first n bytes of s.
func clip(s string, n int) string {
	if len(s) <= n {
		return s
	}
	for n > 0 && !utf8.RuneStart(s[n]) {
		n--
	}
	return s[:n]
}
