package idcmd

import (
	"bufio"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/sealry/sealry/internal/clitest"
	"github.com/sealry/sealry/internal/testenv"
	"github.com/sealry/sealry/internal/typed"
)

func echo(out []byte, value string) ([]byte, error) { return append(out, value...), nil }

func TestEachLineIsAnsweredAtOnce(t *testing.T) {
	cmd := clitest.NewDevice(t, testenv.Phrase).Command("id", "encode", "--label", "posts")
	in, _ := cmd.StdinPipe()
	out, _ := cmd.StdoutPipe()
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	answers := bufio.NewReader(out)
	for _, step := range [][2]string{{"1\n", "194672188431\n"}, {"2\r\n", "171203014420\n"}} {
		io.WriteString(in, step[0])
		if got, err := answers.ReadString('\n'); got != step[1] {
			t.Errorf("got %q, %v", got, err)
		}
	}
	if in.Close(); cmd.Wait() != nil {
		t.Error(cmd.ProcessState)
	}
}

func TestLineLimit(t *testing.T) {
	longest := strings.Repeat(" ", maxLine-1) + "1"
	if err := convertLines(io.Discard, strings.NewReader("1\r\n"+longest+"\r\n"), echo); err != nil {
		t.Error(err)
	}
	if err := convertLines(io.Discard, strings.NewReader("1\r\n "+longest), echo); err == nil || !strings.Contains(err.Error(), "line 2: longer") {
		t.Error(err)
	}
}

func TestLineCutByAFailedReadIsNotConverted(t *testing.T) {
	var out strings.Builder
	broken := errors.New("broken")
	if err := convertLines(&out, io.MultiReader(strings.NewReader("1\n12"), iotest.ErrReader(broken)), echo); err != broken || out.String() != "1\n" {
		t.Errorf("%q, %v", &out, err)
	}
}

func FuzzLines(f *testing.F) {
	f.Add("\ufeff1\r\n\r\n 2\r3\n\n4")
	f.Add("\xff\xfe1\x00\n\x00")
	f.Fuzz(func(t *testing.T, text string) {
		if len(text) > maxLine/3 {
			return
		}
		var got, want strings.Builder
		for line := range strings.FieldsFuncSeq(string(typed.Decode([]byte(text))), func(r rune) bool { return r == '\r' || r == '\n' }) {
			if line = typed.Trim(line); line != "" {
				want.WriteString(line + "\n")
			}
		}
		if err := convertLines(&got, iotest.OneByteReader(strings.NewReader(text)), echo); err != nil || got.String() != want.String() {
			t.Fatalf("got %q, %v, want %q", &got, err, &want)
		}
	})
}
