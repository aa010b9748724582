package cli_test

import (
	"fmt"
	"io"
	"os/exec"
	"strings"
	"testing"

	"github.com/sealry/sealry/internal/clitest"
	"github.com/sealry/sealry/internal/testenv"
)

const (
	kib = 1 << 10
	mib = 1 << 20

	// cpuSeconds is far above any case here, and far below a quadratic one.
	cpuSeconds = 30
)

// capped runs sealry with the kernel's limits on its data and its processor time.
func capped(d *clitest.Device, memoryMiB int, stdin io.Reader, args string) (status int, stderr string) {
	cmd := d.Command(strings.Fields(args)...)
	limits := fmt.Sprintf(`ulimit -d %d && ulimit -t %d && exec "$@"`, memoryMiB*kib, cpuSeconds)
	shell := exec.Command("sh", append([]string{"-c", limits, "sh"}, cmd.Args...)...)
	var out strings.Builder
	// The stacks of threads count as data, so their number must not follow the machine.
	shell.Dir, shell.Env, shell.Stdin, shell.Stderr = cmd.Dir, append(cmd.Env, "GOMAXPROCS=2"), stdin, &out
	shell.Run()
	return shell.ProcessState.ExitCode(), out.String()[:min(out.Len(), 500)]
}

type repeated byte

func (r repeated) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = byte(r)
	}
	return len(p), nil
}

// Each input is head, then fill up to the size, then tail. At the limit it must
// work; one byte more, and a stream that never ends, must be refused.
func TestLimitsFromBothSidesUnderACap(t *testing.T) {
	d := clitest.NewDevice(t, testenv.Phrase)
	identity := d.OK("", "msg", "id", "--name", "me")
	other := clitest.NewDevice(t, testenv.OtherPhrase)
	d.OK(other.OK("", "msg", "id", "--name", "bob"), "contact", "add")
	other.OK(identity, "contact", "add")
	message := other.OK("hello", "msg", "seal", "--to", "me")
	d.WriteFile("plain", []byte("hello"))
	stored := func(name string) string { return string(testenv.ReadFile(t, testenv.Path("testdata/stored/v1", name))) }

	for _, c := range []struct {
		args, head string
		fill       byte
		tail       string
		limit      int
		memoryMiB  int
	}{
		{"key check", testenv.Phrase, ' ', "", 16 * kib, 256},
		{"--keyring /dev/stdin key show", stored("keys/full.json"), '\n', "", 4 * mib, 128},
		{"encrypt plain -o - --password-file -", "", 'p', "", 64 * kib, 320},
		{"encrypt plain -o - -r -", string(testenv.ReadFile(t, testenv.Vector("fprot/keys/bob.public.txt"))), ' ', "", 4 * mib, 160},
		{"verify plain --sig -", d.OK("", "sign", "plain"), ' ', "", 64 * kib, 128},
		{"field seal --label a.b", "", 'x', "", 64 * mib, 640},
		{"blob seal --purpose command", "", 'x', "", 64 * mib, 640},
		{"table seal --table t --columns b", "a,b\n", 'x', ",y", len("a,b\n") + 4*mib, 160},
		{"id encode --label posts", "", ' ', "1\n", 4*kib + len("\n"), 128},
		{"msg seal --to bob", "", '"', "", 150 * kib, 128},
		{"msg open", message, '\n', "", 32 * mib, 384},
		{"fise encode", "", 'x', "", 128 * mib, 900},
		{"fise encode --rules - plain", d.OK("", "fise", "rules"), ' ', "", 64 * kib, 128},
	} {
		t.Run(c.args, func(t *testing.T) {
			t.Parallel()
			for _, size := range []int{c.limit, c.limit + 1, 1 << 40} {
				fill := io.LimitReader(repeated(c.fill), int64(size-len(c.head)-len(c.tail)))
				status, stderr := capped(d, c.memoryMiB, io.MultiReader(strings.NewReader(c.head), fill, strings.NewReader(c.tail)), c.args)
				if size == c.limit && status != 0 || size > c.limit && (status != 1 || !strings.HasPrefix(stderr, "sealry: error: ")) {
					t.Errorf("%d bytes: exit %d\n%s", size, status, stderr)
				}
			}
		})
	}
}

// No command that reads a whole input may take an endless one into memory.
func TestEndlessInputIsRefusedUnderACap(t *testing.T) {
	d := clitest.NewDevice(t, testenv.Phrase)
	for args, memoryMiB := range map[string]int{
		"decrypt": 128, "inspect": 128, "check -": 128, "--keyring new.json restore --no-passphrase": 128,
		"field open --label a.b": 640, "blob open --purpose command": 640, "table open --table t --columns a": 160,
		"id decode --label posts": 128, "msg join": 256, "msg split --max 500": 256, "contact add": 256,
		"fise decode": 900, "history add --command -": 128, "pref set key": 128,
	} {
		if status, stderr := capped(d, memoryMiB, repeated('7'), args); status != 1 || !strings.HasPrefix(stderr, "sealry: error: ") {
			t.Errorf("%s: exit %d\n%s", args, status, stderr)
		}
	}
}

func TestTheCapIsReal(t *testing.T) {
	d := clitest.NewDevice(t, testenv.Phrase)
	if status, stderr := capped(d, 128, io.LimitReader(repeated('x'), 128*mib), "fise encode"); status == 0 || !strings.Contains(stderr, "memory") {
		t.Errorf("128 MiB of input fitted into 128 MiB: exit %d\n%s", status, stderr)
	}
}

func TestAFileFarLargerThanTheCap(t *testing.T) {
	d := clitest.NewDevice(t, testenv.Phrase)
	if status, stderr := capped(d, 128, io.LimitReader(repeated(0), 512*mib), "encrypt -o big.fprot"); status != 0 {
		t.Fatal(stderr)
	}
	for _, args := range []string{"check big.fprot", "rekey big.fprot --format age", "decrypt big.fprot -o -", "sign big.fprot"} {
		if status, stderr := capped(d, 128, nil, args); status != 0 {
			t.Errorf("%s: exit %d\n%s", args, status, stderr)
		}
	}
}
