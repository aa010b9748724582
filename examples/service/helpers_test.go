package main

import (
	"context"
	"encoding/json"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/sealry/sealry/fise"
	"github.com/sealry/sealry/fise/fisehttp"
	"github.com/sealry/sealry/internal/testenv"
)

func TestMain(m *testing.M) { testenv.Main(m) }

// A site is a running service, and what it printed as it started.
type site struct {
	t                *testing.T
	url, dsn, phrase string
	ready            chan struct{}
	stop             func()
}

func (s *site) Write(p []byte) (int, error) {
	for line := range strings.Lines(string(p)) {
		switch label, value, _ := strings.Cut(strings.TrimSpace(line), " "); label {
		case "Phrase:":
			s.phrase = value
		case "Database:":
			s.dsn = value
		case "Serving":
			s.url = value
			close(s.ready)
		}
	}
	return len(p), nil
}

func start(t *testing.T, c config) *site {
	t.Helper()
	c.listen = "127.0.0.1:0"
	s := &site{t: t, dsn: c.dsn, ready: make(chan struct{})}
	ctx, cancel := context.WithCancel(context.Background())
	t.Cleanup(cancel)
	ended := make(chan error, 1)
	go func() { ended <- run(ctx, c, s) }()
	select {
	case <-s.ready:
	case err := <-ended:
		t.Fatalf("the service did not start: %v", err)
	}
	s.stop = sync.OnceFunc(func() {
		cancel()
		if err := <-ended; err != nil {
			t.Errorf("the service ended with: %v", err)
		}
	})
	t.Cleanup(s.stop)
	return s
}

type reply struct {
	*http.Response
	body []byte
	err  error // of reading the body
}

// send makes a request as a client that knows the FISE rules. headers are names
// and values in turn.
func (s *site) send(method, path string, body io.Reader, headers ...string) reply {
	s.t.Helper()
	rules, err := fise.ParseRules(rulesJSON)
	check(s.t, err)
	req, err := http.NewRequest(method, s.url+path, body)
	check(s.t, err)
	for i := 0; i < len(headers); i += 2 {
		req.Header.Set(headers[i], headers[i+1])
	}
	client := http.Client{Transport: fisehttp.Transport(nil, rules, fisehttp.Options{})}
	resp, err := client.Do(req)
	check(s.t, err)
	defer resp.Body.Close()
	data, err := io.ReadAll(resp.Body)
	return reply{resp, data, err}
}

func (s *site) postEmail(path, email string) reply {
	s.t.Helper()
	body, _ := json.Marshal(map[string]string{"email": email})
	return s.send("POST", path, strings.NewReader(string(body)))
}

func (s *site) upload(member, name, contentType string, content io.Reader) reply {
	s.t.Helper()
	return s.send("POST", "/api/members/"+member+"/uploads", content, "File-Name", url.PathEscape(name), "Content-Type", contentType)
}

// id returns the public ID in a reply, which must be a success.
func (s *site) id(r reply) string {
	s.t.Helper()
	var result struct{ ID string }
	if err := json.Unmarshal(r.body, &result); err != nil || r.StatusCode != http.StatusOK || result.ID == "" {
		s.t.Fatalf("%s: %s", r.Status, r.body)
	}
	return result.ID
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// filesIn returns the paths of all files below a folder, in order.
func filesIn(t *testing.T, elem ...string) (paths []string) {
	t.Helper()
	check(t, filepath.WalkDir(filepath.Join(elem...), func(path string, d fs.DirEntry, err error) error {
		if err == nil && !d.IsDir() {
			paths = append(paths, path)
		}
		return err
	}))
	return paths
}

func writeFile(t *testing.T, path string, data []byte) string {
	t.Helper()
	check(t, os.WriteFile(path, data, 0o600))
	return path
}
