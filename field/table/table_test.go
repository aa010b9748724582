package table_test

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/sealry/sealry/field"
	"github.com/sealry/sealry/field/table"
	"github.com/sealry/sealry/internal/pgtest"
	"github.com/sealry/sealry/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func emails(t testing.TB, opts table.Options) *table.Table {
	return must(table.New(testenv.Keyring(t, testenv.Phrase), "users", []string{"email"}, opts))
}

func through(pass func(io.Writer, io.Reader) (table.Stats, error), in string) (string, error) {
	var out strings.Builder
	_, err := pass(&out, iotest.HalfReader(strings.NewReader(in)))
	return out.String(), err
}

var (
	sealedCell = regexp.MustCompile(`E[A-P][A-Za-z0-9+/]{61,}={0,2}`)
	byID       = table.Options{RowKey: []string{"id"}}
)

// shown returns a sealed file with each sealed cell as <its plaintext>.
func shown(t testing.TB, sealed string, row field.Row) string {
	c := must(field.NewCipher(testenv.Keyring(t, testenv.Phrase), "users.email", field.Options{}))
	return sealedCell.ReplaceAllStringFunc(sealed, func(cell string) string { return "<" + string(must(table.OpenCell(c, cell, row))) + ">" })
}

func TestSealThenOpen(t *testing.T) {
	for name, tc := range map[string]struct {
		in, want string
		opts     table.Options
	}{
		"plain":            {in: "id,email,n\n007,a@x,1e400\n", want: "id,email,n\n007,<a@x>,1e400\n"},
		"header alone":     {in: "id,email", want: "id,email"},
		"semicolons":       {in: "\ufeffID; E MAIL ;Email\r\n1;a,b;c,d", want: "\ufeffID; E MAIL ;Email\r\n1;a,b;<c,d>"},
		"tabs":             {in: "email\tid\ra;b\t1\r", want: "email\tid\r<a;b>\t1\r"},
		"bars":             {in: "id|email\n1| a \n", want: "id|email\n1|< a >\n"},
		"quotes":           {in: "\"id\",\"email\"\n\"1\n\",\"a\r\n\"\"b\"\"\"\n2,\"c\"\n", want: "\"id\",\"email\"\n\"1\n\",\"<a\r\n\"b\">\"\n2,\"<c>\"\n"},
		"stray quote":      {in: "id,email\n5\",5\" disk\n", want: "id,email\n5\",<5\" disk>\n"},
		"null and empty":   {in: "id,email\n1,\n2,\"\"\n3,\\N\n", want: "id,email\n1,<>\n2,\"<>\"\n3,<\\N>\n"},
		"empty rows":       {in: "\n,\nid,email\n\n1,a\n,\n \n,,,\n\n", want: "\n,\nid,email\n\n1,<a>\n,\n \n,,,\n\n"},
		"formula":          {in: "id,email\n=1,=2\n", want: "id,email\n=1,<=2>\n"},
		"windows-1252":     {in: "n\xe9,email\n\xe9,jos\xe9 \x80\x81\n", want: "n\xe9,email\n\xe9,<josé €\u0081>\n"},
		"damaged UTF-8":    {in: "\ufeffid,email\n1,\xe9\n", want: "\ufeffid,email\n1,<\xe9>\n"},
		"title":            {in: "\"Users\" of May\nsep=;\n\nid;email\n1;a\n", want: "\"Users\" of May\nsep=;\n\nid;email\n1;<a>\n"},
		"title as column":  {in: "Email,,\nid,email,n\n1,a,2\n", want: "Email,,\nid,email,n\n1,<a>,2\n"},
		"title, semicolon": {in: "Email\nid;email\n1;a\n", want: "Email\nid;email\n1;<a>\n"},
		"name as a value":  {in: "id,email,via\n1,a,email\n", want: "id,email,via\n1,<a>,email\n"},
		"names as values":  {in: "id,email,via,or\n1,a,email,email\n,,email,\n", want: "id,email,via,or\n1,<a>,email,email\n,<>,email,\n"},
		"one column":       {in: "List\n\nemail\na\n\n\"\"\nemail\n", want: "List\n\nemail\n<a>\n\n\"<>\"\n<email>\n"},
		"header line":      {in: "By:,\"me\nid,email\n1,a\n", want: "By:,\"me\nid,email\n1,<a>\n", opts: table.Options{HeaderLine: 2}},
		"exact names":      {in: "Email,email\na,b\n", want: "Email,email\na,<b>\n", opts: table.Options{ExactNames: true}},
		"copy":             {in: "id\temail\n\"\t\"a\\tb\\\\\n2\t\\N\n3\t\n4\t\\101\n", want: "id\temail\n\"\t<\"a\tb\\>\n2\t<\\N>\n3\t<>\n4\t<\\101>\n", opts: table.Options{Format: table.Copy}},
		"json": {
			in:   `{"z":12345678901234567890.10, "EMAIL" : "a\"é\n" ,"o":{"email":["}"]}}` + "\r\n\n" + `{"e\u006dail":"jos\u00e9\ud83d\udd10"}`,
			want: `{"z":12345678901234567890.10, "EMAIL" : "<a"é` + "\n" + `>" ,"o":{"email":["}"]}}` + "\r\n\n" + `{"e\u006dail":"<josé🔐>"}`},
		"json values": {
			in:   `{"email":1.50}` + "\n" + `{"email":"1.50"}` + "\n" + `{"email":null }` + "\n" + `{"email":{"a": [1]}}` + "\n" + `{"email":"\/\ud800"}`,
			want: `{"email":"<1.50>"}` + "\n" + `{"email":"<1.50>"}` + "\n" + `{"email":"<null>" }` + "\n" + `{"email":"<{"a": [1]}>"}` + "\n" + `{"email":"<"\/\ud800">"}`},
		"sparse json": {in: "{}\n{\"email\":\"\xe9\"}\n", want: "{}\n{\"email\":\"<é>\"}\n", opts: table.Options{AllowMissing: true}},
	} {
		tb := emails(t, tc.opts)
		sealed, err := through(tb.Seal, tc.in)
		if got := shown(t, sealed, nil); err != nil || got != tc.want {
			t.Errorf("%s: sealed as %q, %v", name, got, err)
		}
		if got, err := through(tb.Open, sealed); err != nil || got != tc.in {
			t.Errorf("%s: opened as %q, %v", name, got, err)
		}
	}
}

func TestUTF16(t *testing.T) {
	text := "id\temail\tnote\r\n" + strings.Repeat("é\tjosé🔐\t设🔐\r\n", 9000)
	tb := emails(t, byID)
	for _, order := range []unicode.Endianness{unicode.LittleEndian, unicode.BigEndian} {
		for _, bom := range []unicode.BOMPolicy{unicode.UseBOM, unicode.IgnoreBOM} {
			enc := unicode.UTF16(order, bom)
			in := must(enc.NewEncoder().String(text))
			sealed := must(through(tb.Seal, in))
			if must(through(tb.Open, sealed)) != in || must(through(tb.Open, must(enc.NewDecoder().String(sealed)))) != text {
				t.Errorf("%v did not come back", enc)
			}
		}
	}
}

func TestRefused(t *testing.T) {
	const planted = "hunter2-planted@x"
	wide := must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String("id,email\n1,a\n2,b"))
	for name, tc := range map[string]struct {
		in, want string
		opts     table.Options
	}{
		"empty":              {in: "", want: `line 1: missing column "email"`},
		"missing":            {in: "\nid,mail\n1,@\n", want: `line 2: missing column "email"`},
		"no header":          {in: "1,@\n", want: `line 1: missing column "email"`},
		"missing key":        {in: "Title\nn;email\n", want: `line 2: missing column "id"`, opts: byID},
		"ambiguous":          {in: "email,EMAIL\n@,@\n", want: "line 1: ambiguous column"},
		"data as header":     {in: "id,mail,via\n1,@,post\n2,@,email\n", want: "line 1: cannot tell"},
		"one column":         {in: "mail\n@\nemail\n", want: "line 2: cannot tell"},
		"name in a cell":     {in: "email\n@\nby;email\n", want: "line 1: cannot tell"},
		"title or header":    {in: "Report,email,,\nid,n,x,email\n1,2,3,@\n", want: "line 1: cannot tell"},
		"joined exports":     {in: "id,email\n1,a\nEmail,ID\n@,2\n", want: "line 3: cannot tell"},
		"joined, renamed":    {in: "id,email,plan\n1,a,b\n\"Email\",ID,subscription tier name\n@,2,c\n", want: "line 3: cannot tell"},
		"joined, narrower":   {in: "email,n\n@,1\nid,email,n\n2,a,3\n", want: `line 1: cannot tell which line is the header: this one names a chosen column but not "id"`, opts: byID},
		"joined, semicolons": {in: "n;email\n1;@\n\nid,email\n2,a\n", want: "line 1: cannot tell", opts: byID},
		"CSV or COPY, null":  {in: "id\temail\n1\ta\n2\t\\N\n", want: "line 3: bad quoting", opts: table.Options{ForDatabase: true}},
		"CSV or COPY, empty": {in: "id\temail\n1\t\n", want: "line 2: bad quoting", opts: table.Options{ForDatabase: true}},
		"json, header line":  {in: `{"email":"@"}`, want: "no header line", opts: table.Options{HeaderLine: 2}},
		"json under a title": {in: "# users\n{\"email\":\"@\"}\n", want: "line 1: this is not one JSON object"},
		"short row":          {in: "id,email\n\"1\n\",a\n@\n", want: "line 4: ragged row"},
		"long row":           {in: "id,email\r\n1,2,@\r\n", want: "line 2: ragged row"},
		"open quote":         {in: "id,email\n\"1,@\n2,@\n", want: "line 2: bad quoting"},
		"after a quote":      {in: "id,email\n\"1\"x,@\n", want: "line 2: bad quoting"},
		"swallowed rows":     {in: "n\temail\n\"a\t@\nb\"\t@\n", want: "line 2: bad quoting"},
		"empty key":          {in: "id,email\n,@\n", want: "line 2: the row key", opts: byID},
		"null key":           {in: `{"id":null,"email":"@"}`, want: "line 1: the row key", opts: byID},
		"json missing":       {in: "{\"email\":1}\n{\"mail\":\"@\"}\n", want: "line 2: missing column"},
		"json twice":         {in: `{"email":"@","Email":"@"}`, want: "line 1: ambiguous column"},
		"json, two a line":   {in: `{"email":1}{"email":"@"}`, want: "line 1: this is not one JSON object"},
		"json, not object":   {in: "{\"email\":1}\n[\"@\"]", want: "line 2: this is not one JSON object"},
		"json, never there":  {in: `{"mail":1}`, want: "no object has it", opts: table.Options{AllowMissing: true}},
		"json array":         {in: `[ {"email":"@"}]`, want: "JSON array"},
		"workbook":           {in: "PK\x03\x04", want: "workbook"},
		"UTF-32":             {in: "\xff\xfe\x00\x00", want: "UTF-32"},
		"cut UTF-16":         {in: wide + "x", want: "line 3: the UTF-16"},
		"lone surrogate":     {in: wide + "\x00\xd8x\x00", want: "line 3: the UTF-16"},
	} {
		out, err := through(emails(t, tc.opts).Seal, strings.ReplaceAll(tc.in, "@", planted))
		if err == nil || !strings.Contains(err.Error(), tc.want) {
			t.Errorf("%s: got %v, want %s", name, err, tc.want)
		}
		testenv.NoSecret(t, name, fmt.Sprintf("%s %+v", out, err), []byte(planted))
	}
}

func TestOpenRefuses(t *testing.T) {
	tb := emails(t, byID)
	sealed := must(through(tb.Seal, "id,email\n1,a\n2,b\n"))
	cells := sealedCell.FindAllString(sealed, -1)
	for in, want := range map[string]error{
		"id,email\n1," + cells[0] + "\n2," + cells[0]: field.ErrDecryptionFailed,
		"id,email\n1," + cells[0] + "\n2,b@x":         field.ErrEncoding,
		"id,email\n1," + cells[0] + "\n2,\"\"":        field.ErrTooShort,
	} {
		out, err := through(tb.Open, in)
		if e, _ := errors.AsType[*table.LineError](err); !errors.Is(err, want) || e.Line != 3 || out != "id,email\n1,a\n" {
			t.Errorf("got %q and %v, want %v", out, err, want)
		}
	}
}

type fullDisk struct{}

func (fullDisk) Write([]byte) (int, error) { return 0, io.ErrShortWrite }

func TestStreamErrors(t *testing.T) {
	tb := emails(t, table.Options{})
	for _, in := range []string{"", "id,em", "id,email\n1,cut", `{"email":1}`} {
		var out bytes.Buffer
		_, err := tb.Seal(&out, io.MultiReader(strings.NewReader(in), iotest.ErrReader(io.ErrUnexpectedEOF)))
		if err != io.ErrUnexpectedEOF || sealedCell.Match(out.Bytes()) {
			t.Errorf("%q: got %q, %v", in, &out, err)
		}
	}
	for _, rows := range []int{1, 5000} {
		if _, err := tb.Seal(fullDisk{}, strings.NewReader("email\n"+strings.Repeat("a\n", rows))); err != io.ErrShortWrite {
			t.Errorf("a full disk: %v", err)
		}
	}
}

func TestLimits(t *testing.T) {
	tb := emails(t, table.Options{})
	for _, f := range []struct{ header, before, fill, after string }{{"id,email\n", "1,", "\x80", "\n"}, {"", `{"email":"`, "x", `"}`}} {
		fits := f.before + strings.Repeat(f.fill, table.MaxRowSize-len(f.before+f.after))
		if in := f.header + fits + f.after; must(through(tb.Open, must(through(tb.Seal, in)))) != in {
			t.Error("a row at the limit did not come back")
		}
		if _, err := through(tb.Seal, f.header+fits+"x"+f.after); !errors.Is(err, table.ErrTooLarge) {
			t.Errorf("past the limit: %v", err)
		}
	}
	pad := strings.Repeat(",", table.MaxColumns-1)
	if in := "email" + pad + "\na" + pad + "\n"; must(through(tb.Open, must(through(tb.Seal, in)))) != in {
		t.Error("the most columns did not come back")
	}
	if _, err := through(tb.Seal, "email"+pad+"\na,"+pad); !errors.Is(err, table.ErrTooLarge) {
		t.Errorf("too many columns: %v", err)
	}
	for titles, want := range map[int]error{99: nil, 100: table.ErrMissingColumn} {
		if _, err := through(tb.Seal, strings.Repeat("title\n", titles)+"id,email\n"); !errors.Is(err, want) {
			t.Errorf("%d titles: %v", titles, err)
		}
	}
}

// Package csv, as another reader, must see the same cells.
func TestAgainstEncodingCSV(t *testing.T) {
	tb := emails(t, table.Options{Format: table.CSV})
	cell := rapid.StringOf(rapid.SampledFrom([]rune("a é,;\t\"\n\\.")))
	rapid.Check(t, func(rt *rapid.T) {
		rows := slices.Concat([][]string{{"a", "email", "b"}}, rapid.SliceOf(rapid.SliceOfN(cell, 3, 3)).Draw(rt, "rows"))
		var in strings.Builder
		w := csv.NewWriter(&in)
		w.Comma = rapid.SampledFrom([]rune(",;\t")).Draw(rt, "delimiter")
		w.WriteAll(rows)
		sealed := must(through(tb.Seal, in.String()))
		r := csv.NewReader(strings.NewReader(sealed))
		r.Comma = w.Comma
		for i, got := range must(r.ReadAll())[1:] {
			want := slices.Clone(rows[i+1])
			if strings.Join(want, "") != "" {
				want[1] = "<" + want[1] + ">"
			}
			if got[1] = shown(t, got[1], nil); !slices.Equal(got, want) {
				rt.Fatalf("got %q, want %q", got, want)
			}
		}
		if must(through(tb.Open, sealed)) != in.String() {
			rt.Fatal("it did not come back")
		}
	})
}

func TestPostgreSQL(t *testing.T) {
	conn := pgtest.Connect(t, pgtest.DSN(t))
	values := []*string{nil, new(""), new(`\.`), new(`\N`), new("a,\"b\"\t\\\r\n"), new(`"`), new("josé")}
	pgtest.Exec(t, conn, "CREATE TABLE users (id int, email text); CREATE TABLE loaded (LIKE users)")
	pgtest.Exec(t, conn, "INSERT INTO users SELECT id - 1, email FROM unnest($1::text[]) WITH ORDINALITY u (email, id)", values)
	export := func(from, how string) string {
		var out strings.Builder
		must(conn.PgConn().CopyTo(t.Context(), &out, "COPY "+from+" TO STDOUT (HEADER, "+how+")"))
		return out.String()
	}
	column := must(field.NewColumn[*string](testenv.Keyring(t, testenv.Phrase), "users.email", field.Options{}))
	for how, format := range map[string]table.Format{"FORMAT csv": "", "FORMAT csv, ENCODING 'WIN1252', DELIMITER ';'": "", "FORMAT text": table.Copy} {
		in, opts := export("users", how), table.Options{RowKey: byID.RowKey, Format: format}
		if tb := emails(t, opts); must(through(tb.Open, must(through(tb.Seal, in)))) != in {
			t.Errorf("%s did not come back", how)
		}

		opts.ForDatabase = true
		tb := emails(t, opts)
		pgtest.Exec(t, conn, "TRUNCATE loaded")
		must(conn.PgConn().CopyFrom(t.Context(), strings.NewReader(must(through(tb.Seal, in))), "COPY loaded FROM STDIN (HEADER, "+how+")"))
		for id, want := range values {
			var got *string
			err := conn.QueryRow(t.Context(), "SELECT email FROM loaded WHERE id = $1", id).Scan(column.Into(&got, field.Row{id}))
			if err != nil || (got == nil) != (want == nil) || got != nil && *got != *want {
				t.Errorf("%s, row %d: %v", how, id, err)
			}
		}
		opened := must(through(tb.Open, export("(SELECT id, decode(email, 'base64') AS email FROM loaded)", how)))
		pgtest.Exec(t, conn, "TRUNCATE loaded")
		must(conn.PgConn().CopyFrom(t.Context(), strings.NewReader(opened), "COPY loaded FROM STDIN (HEADER, "+strings.Replace(how, "WIN1252", "UTF8", 1)+")"))
		if export("loaded", how) != in {
			t.Errorf("%s: an export of bytea opened as %q", how, opened)
		}
	}
}

// Whatever seals must come back, byte for byte.
func FuzzTable(f *testing.F) {
	for _, seed := range []string{"id,email\n1,\"a\"\"\"\r\n,\n", "T\n\nemail;id\n\xe9;1", "id\temail\n1\t\\N\n", `{"id":1,"email":[{"a":"\u00e9"}]}`, "\xff\xfee\x00m\x00a\x00i\x00l\x00\n\x00a\x00"} {
		f.Add(seed, uint8(0))
		f.Add(seed, uint8(2))
	}
	tables := []*table.Table{emails(f, table.Options{}), emails(f, byID), emails(f, table.Options{Format: table.Copy})}
	f.Fuzz(func(t *testing.T, in string, which uint8) {
		tb := tables[int(which)%len(tables)]
		through(tb.Open, in)
		sealed, err := through(tb.Seal, in)
		if err != nil {
			return
		}
		if got, err := through(tb.Open, sealed); got != in || err != nil {
			t.Fatalf("%q came back as %q, %v", in, got, err)
		}
	})
}
