package synccmd_test

import (
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/sealry/sealry/internal/clitest"
	"github.com/sealry/sealry/internal/pgtest"
	"github.com/sealry/sealry/internal/relay"
	"github.com/sealry/sealry/internal/relay/relaytest"
	"github.com/sealry/sealry/internal/testenv"
	"github.com/sealry/sealry/record"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func TestScripts(t *testing.T) { clitest.Scripts(t) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// serve runs the relay on a machine that has no keyring.
func serve(t *testing.T, args ...string) *relaytest.Process {
	t.Helper()
	host := clitest.NewDevice(t, "")
	p, err := relaytest.Spawn(host.Command(append([]string{"serve", "--listen", "127.0.0.1:0"}, args...)...), host.Dir)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(p.Kill)
	return p
}

func newDevice(t *testing.T) *clitest.Device { return clitest.NewDevice(t, testenv.Phrase) }

func contains(t *testing.T, text string, wanted ...string) {
	t.Helper()
	for _, want := range wanted {
		if !strings.Contains(text, want) {
			t.Fatalf("no %q in:\n%.2000s", want, text)
		}
	}
}

func all(d *clitest.Device) string {
	return d.OK("", "history", "export") + d.OK("", "pref", "list", "--json") + d.OK("", "contact", "list")
}

func sameEverywhere(t *testing.T, devices ...*clitest.Device) string {
	t.Helper()
	want := all(devices[0])
	for _, d := range devices[1:] {
		if got := all(d); got != want {
			t.Fatalf("one device has\n%.2000s\nand another\n%.2000s", want, got)
		}
	}
	return want
}

func TestSecondMachine(t *testing.T) {
	const secret = "planted-secret-text"
	db := filepath.Join(t.TempDir(), "relay.db")
	p := serve(t, "--db", db, "--log-level", "debug")
	a, b, friend := newDevice(t), clitest.NewDevice(t, ""), clitest.NewDevice(t, testenv.OtherPhrase)
	a.OK("", "history", "add", "--command", secret, "--prompt", secret, "--explanation", secret, "--tag", secret)
	doomed := strings.TrimSpace(a.OK("", "history", "add", "--command", "doomed"))
	a.OK("", "pref", "set", "token", secret)
	a.OK(friend.OK("", "msg", "id", "--name", "Bobby Friend"), "contact", "add")
	a.OK("", "sync", "--relay", p.URL)

	b.OK(testenv.Phrase, "restore", "--no-passphrase")
	contains(t, b.OK("", "sync", "--relay", p.URL+"/", "--json"), `"sent":0,"received":4`)
	contains(t, sameEverywhere(t, a, b), secret, "doomed", "Bobby Friend")
	contains(t, friend.OK("", "sync", "--relay", p.URL, "--json"), `"received":0`)

	b.OK("", "history", "rm", doomed)
	b.OK("", "contact", "rm", "Bobby Friend")
	b.OK("", "sync")
	a.OK("", "sync")
	if left := sameEverywhere(t, a, b); strings.Contains(left, "doomed") || strings.Contains(left, "Bobby") {
		t.Errorf("a deletion did not arrive:\n%s", left)
	}

	before := strings.Count(p.Log(), `"request"`)
	a.OK("", "sync")
	if n := strings.Count(p.Log(), `"request"`) - before; n != 1 {
		t.Errorf("a sync with nothing new made %d requests", n)
	}
	for _, pattern := range []string{db + "*", filepath.Join(a.Home, "*"), filepath.Join(b.Home, "*")} {
		for _, path := range must(filepath.Glob(pattern)) {
			testenv.NoSecret(t, path, string(testenv.ReadFile(t, path))+p.Log(), []byte(secret))
			if mode := must(os.Stat(path)).Mode(); runtime.GOOS != "windows" && mode.Perm() != 0o600 {
				t.Errorf("%s has mode %v", path, mode)
			}
		}
	}
	testenv.NoSecret(t, "the relay's log file", string(testenv.ReadFile(t, db+"-wal")), []byte("Bobby Friend"))

	// Another relay takes over, and is filled from a device that knows of the deletions.
	p.Kill()
	a.Fails("run the command again", "", "sync", "--retry", "0")
	p = serve(t, "--listen", p.Address(), "--db", pgtest.DSN(t))
	contains(t, a.Run("", "sync").Stderr, "wiped, restored or swapped", "4 sent")
	contains(t, b.OK("", "sync", "--json"), `"sent":0,"received":0,"reset":true`)
	testenv.NoSecret(t, "the log", p.Log(), []byte("postgres://"))

	if r := b.Run("", "sync", "delete-account"); r.Status != 2 {
		t.Errorf("deleting without --yes: %+v", r)
	}
	b.OK("", "sync", "delete-account", "--yes")
	contains(t, b.OK("", "sync", "status"), "none", "unsent     4")
	contains(t, newDevice(t).OK("", "sync", "--relay", p.URL, "--json"), `"received":0`)
	sameEverywhere(t, a, b)

	if runtime.GOOS != "windows" {
		p.Cmd.Process.Signal(syscall.SIGTERM)
		if status := p.Wait(); status != 0 {
			t.Errorf("exit status %d after SIGTERM", status)
		}
	}
}

func TestSyncsAndEditsAtOnce(t *testing.T) {
	p, a, b := serve(t), newDevice(t), newDevice(t)
	var group sync.WaitGroup
	for i := range 8 {
		group.Go(func() {
			for _, args := range [][]string{{"history", "add", "--command", fmt.Sprint("c", i)}, {"pref", "set", "k", fmt.Sprint(i)}, {"sync", "--relay", p.URL}} {
				if r := []*clitest.Device{a, b}[i%2].Run("", args...); r.Status != 0 {
					t.Errorf("%v: %+v", args, r)
				}
			}
		})
	}
	group.Wait()
	a.OK("", "sync")
	b.OK("", "sync")
	if n := strings.Count(sameEverywhere(t, a, b), `"command"`); n != 8 {
		t.Errorf("%d commands", n)
	}
}

func TestKilledRelayKeepsWhatItAcknowledged(t *testing.T) {
	for name, db := range map[string]string{"sqlite": filepath.Join(t.TempDir(), "relay.db"), "postgres": pgtest.DSN(t)} {
		r, err := relaytest.Crash(t.Context(), 10, 10, func(address string) (*relaytest.Process, error) {
			return serve(t, "--listen", address, "--db", db), nil
		})
		if err != nil || r.Lost != 0 || r.Acknowledged != 100 || r.Retries == 0 {
			t.Errorf("%s: %v; lost %d of %d, with %d retries", name, err, r.Lost, r.Acknowledged, r.Retries)
		}
	}
}

func TestLimitsAndTheAllowList(t *testing.T) {
	a, stranger := newDevice(t), clitest.NewDevice(t, testenv.OtherPhrase)
	account := must(relay.AccountSigner(testenv.Keyring(t, testenv.Phrase))).Key.String()
	contains(t, a.OK("", "key", "show"), account)
	a.WriteFile("allowed", []byte("\ufeff# mine\r\n"+account+"  # laptop\r\n"))
	p := serve(t, "--allow-file", a.Path("allowed"), "--max-records", "2", "--metrics-listen", "127.0.0.1:0")
	stranger.Fails("does not allow the account", "", "sync", "--relay", p.URL)
	contains(t, stranger.OK("", "sync", "status"), "none")

	a.Fails("256 KiB", strings.Repeat("x", record.MaxSize), "history", "add", "--command", "-")
	a.Fails("256 KiB", strings.Repeat("x", record.MaxSize), "pref", "set", "k")
	a.Fails("line 2: the entry is too large", "a\n"+strings.Repeat("x", record.MaxSize)+"\nb\n", "history", "import")
	a.OK(strings.Repeat("x", record.MaxSize-200), "pref", "set", "k")
	a.Fails("1 record not sent, as the account is full", "", "sync", "--relay", p.URL)
	contains(t, a.OK("", "sync", "status"), p.URL, "unsent     1")

	for url, want := range map[string]int{p.URL + "/metrics": 404, p.Metrics: 200, p.URL + "/healthz": 200} {
		resp := must(http.Get(url))
		if resp.Body.Close(); resp.StatusCode != want {
			t.Errorf("%s: %s", url, resp.Status)
		}
	}
}

func TestSetAsideIsReported(t *testing.T) {
	r, a := relaytest.Start(t), newDevice(t)
	account := must(relay.AccountSigner(testenv.Keyring(t, testenv.Phrase)))
	must(r.Client(t).Sync(t.Context(), account, &relay.SyncRequest{Records: []relay.Record{
		{Slot: []byte("\x02forged"), Data: []byte{1}}, {Slot: []byte("\x09\x1b[2J"), Data: []byte{2}},
	}}))
	a.OK("", "pref", "set", "k", "v")
	a.Fails("2 records set aside", "", "sync", "--relay", r.URL)
	contains(t, a.OK("", "sync", "status"), "unsent     0", `preference "forged" fails its MAC`, "record 091b5b324a is of a newer version")
	if again := a.Run("", "sync"); again.Status != 0 || !strings.Contains(again.Stderr, "2 records still set aside") {
		t.Errorf("the next sync: %+v", again)
	}
}

// The guard acts before any connection. Were it to fail, the request would go to
// the proxy here, and be counted.
func TestPlainHTTPOffLoopback(t *testing.T) {
	var requests atomic.Int64
	proxy := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { requests.Add(1) }))
	defer proxy.Close()
	a := newDevice(t)
	a.Env = append(a.Env, "HTTP_PROXY="+proxy.URL, "http_proxy="+proxy.URL, "NO_PROXY=", "no_proxy=")
	a.Fails("--allow-http", "", "sync", "--relay", "http://relay.invalid")
	if requests.Load() != 0 {
		t.Error("a request was made")
	}
	a.Fails("not that of a Sealry relay", "", "sync", "--relay", proxy.URL)
}

func TestTLSAndProxies(t *testing.T) {
	a := newDevice(t)
	a.OK("", "pref", "set", "k", "v")
	backend := serve(t, "--trust-proxy", "--host", "127.0.0.1")
	forward := http.StripPrefix("/relay", httputil.NewSingleHostReverseProxy(must(url.Parse(backend.URL))))
	proxy := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, password, _ := r.BasicAuth(); password != "planted-password" {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		forward.ServeHTTP(w, r)
	}))
	defer proxy.Close()
	key := must(x509.MarshalPKCS8PrivateKey(proxy.TLS.Certificates[0].PrivateKey))
	a.WriteFile("both.pem", append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: proxy.Certificate().Raw}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...))

	a.Fails("HTTP 401", "", "sync", "--relay", proxy.URL+"/relay", "--ca", "both.pem")
	first := a.Run("", "sync", "--relay", strings.Replace(proxy.URL, "//", "//me:planted-password@", 1)+"/relay", "--ca", "both.pem")
	contains(t, first.Stderr, "1 sent")
	a.OK("", "sync")
	stored := string(testenv.ReadFile(t, filepath.Join(a.Home, "device.db")))
	for _, secret := range []string{"planted-password", "PRIVATE KEY"} {
		testenv.NoSecret(t, "the device", stored+first.Stderr+a.OK("", "sync", "status"), []byte(secret))
	}

	direct := serve(t, "--tls-cert", a.Path("both.pem"), "--tls-key", a.Path("both.pem"), "--prefix", "/under/here")
	a.Fails("--ca FILE", "", "sync", "--relay", direct.URL)
	a.Fails("check the URL", "", "sync", "--relay", strings.Replace(direct.URL, "https", "http", 1))
	a.Fails("no such route", "", "sync", "--relay", "https://"+direct.Address(), "--ca", "both.pem")
	var report struct{ Sent int }
	if json.Unmarshal([]byte(a.OK("", "sync", "--relay", direct.URL, "--ca", "both.pem", "--json")), &report); report.Sent != 1 {
		t.Errorf("sent %d over TLS", report.Sent)
	}
}
