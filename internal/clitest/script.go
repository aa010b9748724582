package clitest

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/sealry/sealry/internal/testenv"
	"github.com/sealry/sealry/keyring/keyfile"
)

// Scripts runs the testscript transcripts in testdata. They call the binary as
// "exec sealry", have an empty $SEALRY_HOME, and find the vectors in $VECTORS and
// the stored fixtures in $FIXTURES. Each setup may add to that. Beyond
// testscript's own commands there are:
//
//	keyring [-other] [FILE]   write the keyring of testenv.Phrase, or OtherPhrase
//	status N PROGRAM ARG...   run a program that must exit with status N
//	mode OCTAL FILE           check a file's permissions
//	bytes FILE QUOTED         write a file from a Go string literal's contents
func Scripts(t *testing.T, setup ...func(*testscript.Env) error) {
	bin := filepath.Dir(testenv.Binary(t))
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			env.Setenv("PATH", bin+string(os.PathListSeparator)+env.Getenv("PATH"))
			env.Setenv("SEALRY_HOME", filepath.Join(env.WorkDir, ".home"))
			env.Setenv("SEALRY_NO_PROMPT", "1")
			env.Setenv("VECTORS", testenv.Vector(""))
			env.Setenv("FIXTURES", testenv.Path("testdata", "stored"))
			for _, f := range setup {
				if err := f(env); err != nil {
					return err
				}
			}
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"keyring": func(ts *testscript.TestScript, _ bool, args []string) { writeKeyring(t, ts, args) },
			"status":  status,
			"mode":    mode,
			"bytes":   writeBytes,
		},
	})
}

func writeKeyring(t *testing.T, ts *testscript.TestScript, args []string) {
	phrase, path := testenv.Phrase, filepath.Join(ts.Getenv("SEALRY_HOME"), "keyring.json")
	if len(args) > 0 && args[0] == "-other" {
		phrase, args = testenv.OtherPhrase, args[1:]
	}
	if len(args) > 0 {
		path = ts.MkAbs(args[0])
	}
	ts.Check(os.MkdirAll(filepath.Dir(path), 0o700))
	ts.Check(keyfile.Create(path, testenv.Keyring(t, phrase), nil))
}

func status(ts *testscript.TestScript, neg bool, args []string) {
	if neg || len(args) < 2 {
		ts.Fatalf("usage: status N PROGRAM ARG...")
	}
	got, err := 0, ts.Exec(args[1], args[2:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		got = exit.ExitCode()
	} else {
		ts.Check(err)
	}
	if strconv.Itoa(got) != args[0] {
		ts.Fatalf("exit status %d, want %s", got, args[0])
	}
}

func mode(ts *testscript.TestScript, neg bool, args []string) {
	if neg || len(args) != 2 {
		ts.Fatalf("usage: mode OCTAL FILE")
	}
	info, err := os.Stat(ts.MkAbs(args[1]))
	ts.Check(err)
	if got := fmt.Sprintf("%04o", info.Mode().Perm()); got != args[0] && runtime.GOOS != "windows" {
		ts.Fatalf("%s has mode %s, want %s", args[1], got, args[0])
	}
}

func writeBytes(ts *testscript.TestScript, neg bool, args []string) {
	if neg || len(args) != 2 {
		ts.Fatalf("usage: bytes FILE QUOTED")
	}
	data, err := strconv.Unquote(`"` + args[1] + `"`)
	ts.Check(err)
	ts.Check(os.WriteFile(ts.MkAbs(args[0]), []byte(data), 0o644))
}
