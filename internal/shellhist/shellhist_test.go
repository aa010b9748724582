package shellhist

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"golang.org/x/text/encoding/unicode"

	"github.com/sealry/sealry/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

// read returns each entry as "COMMAND", "COMMAND@TIME" or "!LINE".
func read(t testing.TB, file []byte, format Format, name string) (Format, []string) {
	t.Helper()
	r, err := NewReader(bytes.NewReader(file), format, name)
	if err != nil {
		return "", nil
	}
	var got []string
	for {
		e, err := r.Next()
		switch {
		case err == io.EOF:
			return r.Format, got
		case err != nil:
			t.Fatal(err)
		case e.Err != nil:
			if strings.Contains(e.Err.Error(), "hunter2") {
				t.Errorf("the error quotes the file: %v", e.Err)
			}
			got = append(got, fmt.Sprint("!", e.Line))
		case e.Command.CreatedAt.IsZero():
			got = append(got, e.Command.Command)
		default:
			got = append(got, fmt.Sprint(e.Command.Command, "@", e.Command.CreatedAt.Unix()))
		}
		if len(got) > len(file) {
			t.Fatal("the reader does not end")
		}
	}
}

// bash 5.2, zsh 5.9 and fish 3.6 wrote the files in testdata.
func TestFilesOfRealShells(t *testing.T) {
	typed := []string{"ls -la", "for f in *; do\n\n  echo \"$f\"\ndone", "echo ăŃ 日本語 😀 — voilà", "make \\\n  all",
		`echo ends\`, `echo ends\ `, ": colon", `printf "a\nb\\"`, "ls -la"}
	var timed []string
	for _, command := range typed {
		timed = append(timed, command+"@1798155524")
	}
	for name, want := range map[string][]string{
		"bash_timed": timed, "zsh_extended": timed, "zsh_plain": typed,
		"fish": {"ls -la notes.txt@1798155527", "for f in a\necho \"$f\"\nend@1798155528", typed[2] + "@1798155529",
			typed[7] + "@1798155531", "echo key: value # note@1798155532", "exit@1798155533"},
	} {
		clean := testenv.ReadFile(t, "testdata/"+name)
		forms := map[string][]byte{
			"clean":      clean,
			"CRLF":       bytes.ReplaceAll(clean, []byte("\n"), []byte("\r\n")),
			"CR":         bytes.ReplaceAll(clean, []byte("\n"), []byte("\r")),
			"BOM":        append([]byte("\ufeff"), clean...),
			"no ending":  bytes.TrimSuffix(clean, []byte("\n")),
			"blank ends": slices.Concat([]byte("\n \n"), clean, []byte("\n\n")),
		}
		if utf8.Valid(clean) {
			forms["UTF-16"], _ = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(clean)
		}
		for form, file := range forms {
			if format, got := read(t, file, Auto, ""); !strings.HasPrefix(name, string(format)) || !slices.Equal(got, want) {
				t.Errorf("%s, %s: read as %s: %q", name, form, format, got)
			}
		}
	}
}

var cases = []struct {
	file   string
	format Format
	want   []string
}{
	{"", Bash, nil},
	{"ls\n#123\n\necho a\\\n[ -f x ]\n", Bash, []string{"ls", "#123", `echo a\`, "[ -f x ]"}},
	{"{ \"$x\"; }\n", Bash, []string{`{ "$x"; }`}},
	{"[ \"$x\" ]\n", Bash, []string{`[ "$x" ]`}},
	{"a\nb\nc\n- cmd: d\n{\"command\":\"e\"}\n", Bash, []string{"a", "b", "c", "- cmd: d", `{"command":"e"}`}},
	{"old\n#1700000000\nnew\n#1700000001\n#0\nzero\n#1700000002\n", Bash, []string{"old", "new@1700000000", "zero@0"}},
	{"a\nhunter2\xff\nb\x00hunter2\nc\nd\n", Bash, []string{"a", "!2", "!3", "c", "d"}},
	{"#1700000000\na\n\x00\x00\x00#1700000001\nb\n#99999999999999999999\nc\n", Bash, []string{"a@1700000000", "b@1700000001", "!6"}},

	{"early\n: 1700000000:-3;a;b\n: hunter2:0;c\n: 17000\n: 1700000001:0;\n: 1700000002:0;d\\", Zsh, []string{"early", "a;b@1700000000", "!3", "!4", `d\@1700000002`}},
	{": 1700000000:0;saved by an editor: ă\n: 1700000001:0;hunter2\x83\n", Zsh, []string{"saved by an editor: ă@1700000000", "!2"}},

	{"- cmd: a\n  when: soon\nhunter2\n  when: 1\n- cmd: b\\x\n- cmd: c\n  when: 5\n  paths:\n    - when: 6\n", Fish, []string{"!1", "!3", `b\x`, "c@5"}},
	{"cut off\n  when: 1\n- cmd: a\n  when: 2\n", Fish, []string{"!1", "a@2"}},

	{"[]", JSON, nil},
	{`{"command":"a","createdAt":"1970-01-01 02:00:07.5+0200","deletedAt":null} {"command":"b","createdAt":"1970-01-01 02:00:07"}`, JSON, []string{"a@7", "!1"}},
	{`[{"command":"a}\"{"},{"command":"b","createdAt":"1970-01-01T01:00:07+01:00"}]`, JSON, []string{`a}"{`, "b@7"}},
	{"[\n  {\n    \"command\": \"a\",\n    \"tags\": [\n      \"t\"\n    ]\n  }\n]\n", JSON, []string{"a"}},
	{`{"command":"hunter2
{"command":"a",
{"command":"b"}
hunter2 {"command":"c"}
{"command":7}
{"command":"d","hunter2":1}
{"command":"e","createdAt":"hunter2"}
{"command":"f","safetyLevel":"hunter2"}
{"command":"g","id":"hunter2"}
{"command":hunter2}
{"command":"h` + "\xff" + `"}
{"command":"i"}
{"command":"j"`, JSON, []string{"!1", "!2", "b", "!4", "!5", "!6", "!7", "!8", "!9", "!10", "!11", "i", "!13"}},

	{"SQLite format 3\x00\x10\x00\n\xff\xfe\x01\nls\n", "", nil},
	{"\x7fELF\x02\x00\nls\na\x00\nb\x00\n", "", nil},
}

func TestCases(t *testing.T) {
	for _, c := range cases {
		if format, got := read(t, []byte(c.file), Auto, "history"); format != c.format || !slices.Equal(got, c.want) {
			t.Errorf("%q\nread as %q: %q\n   want %q: %q", c.file, format, got, c.format, c.want)
		}
	}
	if _, got := read(t, []byte("a\\\nb\n"), Auto, "/home/u/.zsh_history"); !slices.Equal(got, []string{"a\nb"}) {
		t.Errorf("a file named for zsh: %q", got)
	}
}

// Each command is followed by one from a shell that wrote no timestamps. bash -n
// confirms that the command is whole, and is not without its last line.
func TestWhereABashCommandEnds(t *testing.T) {
	bash := testenv.Program(t, "bash")
	whole := func(command string) bool {
		out, err := exec.Command(bash, "-n", "-c", command).CombinedOutput()
		return err == nil && len(out) == 0
	}
	for _, command := range []string{
		"ls", "echo if for { } '\"' \\' # it's (", "sleep 1 &", "echo $((1 << 2)) ${#x} a#b <<< w", "find . -exec rm {} \\;", "if a; then b; fi",
		"echo 'a\\\n\nb'", "echo \"a\\\"\nb\"", "echo $'$a\\'\nb'", "echo `a\nb`", "a |\n  # why\n  b &&\n  c", "x=$(\n  a\n)",
		"for f in *\ndo\n  if a; then\n    echo done\n  fi\ndone > log", "while a; do b; done | while c; do\n  d\ndone",
		"case $x in\n  a) b ;;\n  (c) d ;;\nesac", "f() {\n  a\n}", "function f {\n  a\n}",
		"cat <<-'END' <<B | sort\n\tit's\n\tEND\nfi\nB",
	} {
		if last := strings.LastIndexByte(command, '\n'); !whole(command) || last >= 0 && whole(command[:last]) {
			t.Errorf("bash does not end %q there", command)
		}
		if _, got := read(t, []byte("#1700000000\n"+command+"\nnext\n"), Auto, ""); !slices.Equal(got, []string{command + "@1700000000", "next"}) {
			t.Errorf("%q is read as %q", command, got)
		}
	}
}

func TestLongEntries(t *testing.T) {
	for _, c := range []struct {
		format      Format
		entry, next string
		counted     int // bytes of the entry's frame that count towards the limit
	}{
		{Bash, "%s\n", "ok\n", 1},
		{Bash, "#1700000000\na|\n%s\n", "#1700000001\nok\n", 3},
		{Zsh, ": 1:0;a\\\n%s\n", ": 2:0;ok\n", 8},
		{Fish, "- cmd: %s\n  when: 1\n", "- cmd: ok\n", 8},
		{JSON, `{"command":"%s"}` + "\n", `{"command":"ok"}`, 14},
	} {
		for _, over := range []int{0, 1, 3 * maxEntry} {
			long := strings.Repeat("x", maxEntry-c.counted+over)
			_, got := read(t, fmt.Appendf(nil, c.entry+c.next, long), c.format, "")
			if len(got) != 2 || strings.Contains(got[0], long) != (over == 0) || over > 0 && got[0][0] != '!' || !strings.HasPrefix(got[1], "ok") {
				t.Errorf("%q, %d over the limit: %.20q", c.entry, over, got)
			}
		}
	}
}

func TestFailedReadIsNoEnd(t *testing.T) {
	broken := errors.New("I/O error")
	r, _ := NewReader(io.MultiReader(strings.NewReader(strings.Repeat("\n", headSize)+"rm -rf /tm"), iotest.ErrReader(broken)), Bash, "")
	if e, err := r.Next(); err != broken {
		t.Errorf("got %+v, %v", e, err)
	}
}

func FuzzReader(f *testing.F) {
	for _, c := range cases {
		f.Add([]byte(c.file))
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		for _, format := range []Format{Auto, Bash, Zsh, Fish, JSON} {
			_, got := read(t, file, format, "")
			if i := slices.IndexFunc(got, func(s string) bool { return !utf8.ValidString(s) }); i >= 0 {
				t.Errorf("%s gave %q", format, got[i])
			}
		}
	})
}
