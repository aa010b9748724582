package main

import (
	"archive/zip"
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/sealry/sealry/internal/browsertest"
	"github.com/sealry/sealry/internal/clitest"
	"github.com/sealry/sealry/internal/pgtest"
	"github.com/sealry/sealry/internal/testenv"
)

type file struct {
	name, contentType string
	content           []byte
}

type person struct {
	email, alias string // alias is another spelling of the email
	files        []file
}

const canary = "only-the-owner-reads-this"

func people() []person {
	video := make([]byte, 1<<20+17) // several chunks
	rand.NewChaCha8([32]byte{}).Read(video)
	return []person{
		{"Ann.Lee@example.com", " ann.lee@EXAMPLE.com", []file{
			{"holiday.mp4", "video/mp4", video},
			{"Übersicht 日本語 100%.txt", "text/plain", []byte(canary)},
			{"nothing-in-it", "", nil},
		}},
		{`"<img src=x>'; --"@example.org`, `"<IMG src=x>'; --"@example.org`, []file{
			{`<b>"bold"; x=y.html`, "text/html", []byte("<script>document.title = 'ran'</script>")},
			{"data.json", "application/json", []byte(`{"kept": "as it is"}`)},
		}},
		{"zoë@example.net", "ZOË@example.net", nil},
	}
}

// TestDisasterDrill fills the service through a browser, backs it up, loses all
// but the phrase and the backup, and restores it as README.md says.
func TestDisasterDrill(t *testing.T) {
	psql := pgtest.Program(t, "psql")
	b := browsertest.Start(t)
	everyone := people()

	// With no database and no keyring, the service makes its own.
	dir := t.TempDir()
	old := start(t, config{dir: dir})
	for _, p := range everyone {
		join(t, b, old, p)
	}
	submitEmail(b, old, "#add", everyone[0].alias)
	b.WaitText("#status.error", "already a member")
	pages := browse(t, b, old, everyone)
	rows := tables(t, old)
	readOutbox(t, old, dir, pages["/"])

	b.Open(old.url)
	b.Click("#backup")
	backup := filepath.Join(dir, strings.TrimPrefix(b.WaitText("#status", "Wrote "), "Wrote "))
	for _, path := range filesIn(t, dir) {
		noPlaintext(t, path, testenv.ReadFile(t, path), everyone, old.phrase)
	}
	server := clitest.NewDevice(t, "")
	server.Env = []string{"SEALRY_KEYRING=" + filepath.Join(dir, "service.json")}
	server.OK("", "check", filesIn(t, dir, "uploads")[0])
	server.Fails("not for these keys", "", "decrypt", "-o", "-", backup)
	server.Fails("only the public keys", "", "decrypt", "--accept", "2", "-o", "-", backup)
	server.Fails("another recipient", "", "msg", "open", "--tofu", filesIn(t, dir, "outbox")[0])

	// The disaster. Stopping the service deletes its PostgreSQL.
	phrase, saved := old.phrase, testenv.ReadFile(t, backup)
	old.stop()
	check(t, os.RemoveAll(dir))
	if _, err := pgx.Connect(t.Context(), old.dsn); err == nil {
		t.Fatal("the old database is still there")
	}

	// The restore, on a machine with nothing on it.
	m := clitest.NewDevice(t, "")
	m.WriteFile("backup.zip.fprot", saved)
	m.OK(phrase, "restore", "--no-passphrase")
	m.OK("", "decrypt", "--require-end", "backup.zip.fprot")
	archive, err := zip.OpenReader(m.Path("backup.zip"))
	check(t, err)
	defer archive.Close()
	check(t, os.CopyFS(m.Path("data"), archive))
	m.OK("", append([]string{"check"}, filesIn(t, m.Dir, "data", "uploads")...)...)
	dsn := pgtest.DSN(t)
	if out, err := exec.Command(psql, "-X", "-v", "ON_ERROR_STOP=1", "-1", "-f", m.Path("data/database.sql"), dsn).CombinedOutput(); err != nil {
		t.Fatalf("psql: %v\n%s", err, out)
	}
	m.OK("", "key", "export", "field", "index", "id", "file", "msg", "public:2", "-o", "service.json")
	restored := start(t, config{dsn: dsn, dir: m.Path("data"), keyring: m.Path("service.json")})

	noPlaintext(t, "the dump", testenv.ReadFile(t, m.Path("data/database.sql")), everyone, phrase)
	if got := tables(t, restored); got != rows {
		t.Errorf("the restored tables are\n%s\nwant\n%s", got, rows)
	}
	if got := browse(t, b, restored, everyone); !reflect.DeepEqual(got, pages) {
		t.Errorf("the restored pages show\n%q\nwant\n%q", got, pages)
	}

	// Life goes on: the index still refuses a twin, and both sequences continue.
	late := person{"late@example.com", "Late@example.com", []file{{"after.txt", "text/plain", []byte("the disaster")}}}
	join(t, b, restored, late)
	browse(t, b, restored, append(everyone, late))
	submitEmail(b, restored, "#add", everyone[2].alias)
	b.WaitText("#status.error", "already a member")
	conn := pgtest.Connect(t, dsn)
	for table, want := range map[string]string{"members": "5", "uploads": "6"} { // the first twin drew 4
		id := pgtest.Value[string](t, conn, "SELECT id::text FROM "+table+" ORDER BY seq DESC LIMIT 1")
		if got := m.OK("", "id", "decode", "--label", table, "--time-bits", "15", id); strings.Fields(got)[0] != want {
			t.Errorf("the new ID in %s decodes to %q, want %s", table, got, want)
		}
		m.OK("", "id", "status", "--verify", "--dsn", dsn, "--table", table)
	}
	sealed := pgtest.Value[string](t, conn, "SELECT email::text FROM members WHERE seq = 1")
	if got := m.OK(sealed, "field", "open", "--label", "members.email", "--row", "1"); got != everyone[0].email {
		t.Errorf("the command opens the first email as %q", got)
	}
}

func submitEmail(b *browsertest.Browser, s *site, button, email string) {
	b.Open(s.url)
	b.Type("[name=email]", email)
	b.Click(button)
}

// join adds a person and their files through the pages.
func join(t *testing.T, b *browsertest.Browser, s *site, p person) {
	t.Helper()
	submitEmail(b, s, "#add", p.email)
	b.WaitText("#status", "Added")
	b.Click("tbody tr:last-child a")
	b.WaitText("h1", p.email)
	for _, f := range p.files {
		b.Type("[name=file]", writeFile(t, filepath.Join(t.TempDir(), f.name), f.content))
		b.Click("#upload")
		b.WaitText("tbody", f.name)
	}
}

// browse checks that the pages show exactly these people, finds each by their
// alias and downloads their files. It returns the table of each page by its path.
func browse(t *testing.T, b *browsertest.Browser, s *site, everyone []person) map[string][][]string {
	t.Helper()
	table := func(want int) [][]string {
		rows := browsertest.Eval[[][]string](b, `[...document.querySelectorAll("tbody tr")].map((r) => [...r.cells].map((c) => c.textContent))`)
		if len(rows) != want {
			t.Fatalf("the page has the rows %q, want %d", rows, want)
		}
		return rows
	}
	b.Open(s.url)
	b.Text("tbody")
	members := table(len(everyone))
	pages := map[string][][]string{"/": members}
	for i, p := range everyone {
		submitEmail(b, s, "#find", p.alias)
		b.WaitText("h1", p.email)
		path := browsertest.Eval[string](b, "location.pathname")
		if path != "/members/"+members[i][0] || !strings.HasPrefix(members[i][0], "member_") || members[i][1] != p.email {
			t.Errorf("%q is listed as %q and found at %s", p.email, members[i], path)
		}
		pages[path] = table(len(p.files))
		for j, f := range p.files {
			row := pages[path][j]
			if want := []string{f.name, f.contentType, fmt.Sprint(len(f.content))}; !slices.Equal(row[1:], want) {
				t.Errorf("a file is listed as %q, want %q", row, want)
			}
			download(t, b, j, "", http.StatusOK, f.content)
			if n := len(f.content); n > 0 {
				download(t, b, j, fmt.Sprintf("bytes=%d-%d", n/3, n/2), http.StatusPartialContent, f.content[n/3:n/2+1])
			}
		}
	}

	// Without the page's script, the API shows nothing.
	resp, err := http.Get(s.url + "/api/members")
	check(t, err)
	defer resp.Body.Close()
	raw, err := io.ReadAll(resp.Body)
	if err != nil || resp.StatusCode != http.StatusOK || json.Valid(raw) || bytes.Contains(raw, []byte(members[0][0])) {
		t.Errorf("a plain client gets %s: %q, %v", resp.Status, raw, err)
	}
	return pages
}

// download has the browser fetch the link in a row of the table.
func download(t *testing.T, b *browsertest.Browser, row int, byteRange string, status int, want []byte) {
	t.Helper()
	got := browsertest.Eval[string](b, fmt.Sprintf(`(async (row, range) => {
		const response = await fetch(document.querySelectorAll("tbody a")[row].href, { headers: range ? { range } : {} });
		const sum = new Uint8Array(await crypto.subtle.digest("SHA-256", await response.arrayBuffer()));
		return response.status + " " + [...sum].map((b) => b.toString(16).padStart(2, "0")).join("");
	})(%d, %q)`, row, byteRange))
	if want := fmt.Sprintf("%d %x", status, sha256.Sum256(want)); got != want {
		t.Errorf("file %d, range %q: status and hash are %s, want %s", row, byteRange, got, want)
	}
}

// tables returns every byte of every row.
func tables(t *testing.T, s *site) string {
	t.Helper()
	return pgtest.Value[string](t, pgtest.Connect(t, s.dsn), `SELECT
		(SELECT json_agg(m ORDER BY seq) FROM members m)::text || (SELECT json_agg(u ORDER BY seq) FROM uploads u)::text`)
}

// readOutbox is the operator, who has one signed message for each member.
func readOutbox(t *testing.T, s *site, dir string, members [][]string) {
	t.Helper()
	operator := clitest.NewDevice(t, s.phrase)
	messages := filesIn(t, dir, "outbox")
	if len(messages) != len(members) {
		t.Fatalf("%d messages for %d members", len(messages), len(members))
	}
	operator.Fails("unknown sender", "", "msg", "open", "--generation", "2", messages[0])
	operator.OK(operator.OK("", "msg", "id", "--name", "service"), "contact", "add")
	for i, path := range messages {
		want := fmt.Sprintf("%s joined as %q.\n", members[i][0], members[i][1])
		if r := operator.Run("", "msg", "open", "--generation", "2", path); r.Status != 0 || r.Stdout != want || !strings.Contains(r.Stderr, "service") {
			t.Errorf("msg open: %+v, want %q", r, want)
		}
	}
}

func noPlaintext(t *testing.T, where string, data []byte, everyone []person, phrase string) {
	t.Helper()
	secrets := []string{phrase, canary}
	for _, p := range everyone {
		secrets = append(secrets, p.email)
		for _, f := range p.files {
			secrets = append(secrets, f.name)
		}
	}
	for _, secret := range secrets {
		if bytes.Contains(data, []byte(secret)) || bytes.Contains(data, fmt.Appendf(nil, "%x", secret)) {
			t.Errorf("%s shows %q", where, secret)
		}
	}
}
