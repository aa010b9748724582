package main

import (
	"bytes"
	"errors"
	"io"
	"mime"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/sealry/sealry/ids/pgids"
	"github.com/sealry/sealry/internal/pgtest"
	"github.com/sealry/sealry/internal/testenv"
	"github.com/sealry/sealry/keyring"
	"github.com/sealry/sealry/keyring/keyfile"
)

func keyringFile(t *testing.T, phrase string, passphrase []byte, scopes ...keyring.Selection) string {
	t.Helper()
	keys, err := testenv.Keyring(t, phrase), error(nil)
	if len(scopes) > 0 {
		keys, err = keys.Export(scopes...)
		check(t, err)
	}
	path := filepath.Join(t.TempDir(), "keyring.json")
	check(t, keyfile.Create(path, keys, passphrase))
	return path
}

func deployment(t *testing.T) config {
	return config{dir: t.TempDir(), dsn: pgtest.DSN(t), pgDump: pgtest.Program(t, "pg_dump"), keyring: keyringFile(t, testenv.Phrase, nil, scopes...)}
}

func wantStatus(t *testing.T, what string, r reply, status int) {
	t.Helper()
	if r.StatusCode != status {
		t.Errorf("%s: %s %.80q, want %d", what, r.Status, r.body, status)
	}
}

func TestStartsOnlyWithTheRightKeyring(t *testing.T) {
	c := deployment(t)
	c.listen = "127.0.0.1:0"
	c.keyring = keyringFile(t, testenv.Phrase, []byte("correct horse"), scopes...)
	c.passphraseFile = writeFile(t, filepath.Join(t.TempDir(), "passphrase"), []byte("correct horse\r\n"))
	s := start(t, c)
	s.id(s.postEmail("/api/members", "ann@example.com"))
	s.stop()

	with := func(path string) error {
		c.keyring = path
		return run(t.Context(), c, io.Discard)
	}
	for i, needed := range scopes {
		others := append(scopes[:i:i], scopes[i+1:]...)
		if _, ok := errors.AsType[*keyring.ScopeError](with(keyringFile(t, testenv.Phrase, nil, others...))); !ok {
			t.Errorf("no scope error without %s", needed.Scope)
		}
	}
	if err := with(keyringFile(t, testenv.Phrase, nil)); !strings.Contains(err.Error(), "can open the backups") {
		t.Errorf("the full keyring: %v", err)
	}
	if err := with(keyringFile(t, testenv.OtherPhrase, nil, scopes...)); !errors.Is(err, pgids.ErrConflict) {
		t.Errorf("another phrase: %v", err)
	}
	if err := with(""); !strings.Contains(err.Error(), "give -keyring") {
		t.Errorf("no keyring: %v", err)
	}
}

func TestNamesAndTypesStayText(t *testing.T) {
	s := start(t, deployment(t))
	ann := s.id(s.postEmail("/api/members", "ann@example.com"))
	const download = "application/octet-stream"
	for _, c := range []struct{ name, contentType, served, disposition string }{
		{"cat.png", "image/png", "image/png", "inline"},
		{"page.html", "text/html", download, "attachment"},
		{"logo.svg", "image/svg+xml", download, "attachment"},
		{"two types", "text/plain, text/html", download, "attachment"},
		{"a\r\nSet-Cookie: b=c\x00", "", download, "attachment"},
		{`../"; filename="é\.exe`, "text/plain", "text/plain", "inline"},
	} {
		r := s.send("GET", "/files/"+s.id(s.upload(ann, c.name, c.contentType, strings.NewReader("<html>"))), nil)
		disposition, params, err := mime.ParseMediaType(r.Header.Get("Content-Disposition"))
		if err != nil || disposition != c.disposition || params["filename"] != c.name || len(r.Cookies()) > 0 ||
			r.Header.Get("Content-Type") != c.served || r.Header.Get("X-Content-Type-Options") != "nosniff" {
			t.Errorf("%q of type %q is served with %q", c.name, c.contentType, r.Header)
		}
	}
}

func TestLimitsAndBadRequests(t *testing.T) {
	c := deployment(t)
	s := start(t, c)
	longest := strings.Repeat("a", maxEmail-2) + "@b"
	ann := s.id(s.postEmail("/api/members", longest))
	wantStatus(t, "a long email", s.postEmail("/api/members", "a"+longest), http.StatusBadRequest)
	wantStatus(t, "no email", s.postEmail("/api/members", "ann"), http.StatusBadRequest)
	wantStatus(t, "a stranger", s.postEmail("/api/members/find", "bob@example.com"), http.StatusNotFound)
	wantStatus(t, "another site's form", s.send("POST", "/api/backups", nil, "Sec-Fetch-Site", "cross-site"), http.StatusForbidden)

	content, label := make([]byte, maxUpload+1), strings.Repeat("n", maxLabel)
	id := s.id(s.upload(ann, label, label, bytes.NewReader(content[1:])))
	wantStatus(t, "a large file", s.upload(ann, "big", "", bytes.NewReader(content)), http.StatusRequestEntityTooLarge)
	wantStatus(t, "a long type", s.upload(ann, "a", label+"n", nil), http.StatusBadRequest)
	for _, name := range []string{"", "\xff", label + "n"} {
		wantStatus(t, "a bad name", s.upload(ann, name, "", nil), http.StatusBadRequest)
	}
	if files := filesIn(t, c.dir, "uploads"); len(files) != 1 {
		t.Errorf("one upload left the files %q", files)
	}
	for _, path := range []string{"/api/members/1", "/api/members/" + id, "/files/" + ann, "/files/" + id[:len(id)-1]} {
		wantStatus(t, path, s.send("GET", path, nil), http.StatusNotFound)
	}
}

func TestDamagedAndMissingData(t *testing.T) {
	c := deployment(t)
	s := start(t, c)
	ann, bob := s.id(s.postEmail("/api/members", "ann@example.com")), s.id(s.postEmail("/api/members", "bob@example.com"))
	path := "/files/" + s.id(s.upload(ann, "zeros", "", bytes.NewReader(make([]byte, 1<<20))))

	pgtest.Exec(t, pgtest.Connect(t, c.dsn), "UPDATE members SET email = (SELECT email FROM members WHERE seq = 1) WHERE seq = 2")
	s.id(s.send("GET", "/api/members/"+ann, nil))
	wantStatus(t, "another row's email", s.send("GET", "/api/members/"+bob, nil), http.StatusInternalServerError)

	stored := filesIn(t, c.dir, "uploads")[0]
	data := testenv.ReadFile(t, stored)
	data[len(data)/2] ^= 1
	writeFile(t, stored, data)
	if r := s.send("GET", path, nil); !errors.Is(r.err, io.ErrUnexpectedEOF) || len(bytes.Trim(r.body, "\x00")) > 0 {
		t.Errorf("a damaged file gave %d bytes and %v", len(r.body), r.err)
	}
	wantStatus(t, "a range before the damage", s.send("GET", path, nil, "Range", "bytes=0-99"), http.StatusPartialContent)
	writeFile(t, stored, data[:len(data)-1])
	wantStatus(t, "a cut file", s.send("GET", path, nil), http.StatusInternalServerError)

	check(t, os.Remove(stored))
	wantStatus(t, "a backup that lacks an upload", s.send("POST", "/api/backups", nil), http.StatusInternalServerError)
	if files := filesIn(t, c.dir, "backups"); len(files) > 0 {
		t.Errorf("a failed backup left %q", files)
	}
}

func TestFailedDumpLeavesNoBackup(t *testing.T) {
	c := deployment(t)
	c.pgDump = testenv.Program(t, "false")
	wantStatus(t, "the backup", start(t, c).send("POST", "/api/backups", nil), http.StatusInternalServerError)
	if files := filesIn(t, c.dir, "backups"); len(files) > 0 {
		t.Errorf("a failed backup left %q", files)
	}
}
