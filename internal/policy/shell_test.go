package policy

import (
	"fmt"
	"strings"
	"testing"
)

// shellCommands returns the words of each simple command in a script, also of
// those inside $(…) and <(…), without redirections. It knows as much of the shell
// as the examples of --help use.
func shellCommands(script string) [][]string {
	s := &shell{rest: script}
	s.list()
	return s.commands
}

type shell struct {
	rest     string
	commands [][]string
}

func (s *shell) take(prefix string) (ok bool) {
	s.rest, ok = strings.CutPrefix(s.rest, prefix)
	return ok
}

func (s *shell) at(chars string) bool {
	return s.rest == "" || strings.IndexByte(chars, s.rest[0]) >= 0
}

// list reads commands up to a closing parenthesis, or the end.
func (s *shell) list() {
	var words []string
	end := func() {
		if len(words) > 0 {
			s.commands, words = append(s.commands, words), nil
		}
	}
	defer end()
	for s.rest != "" && !s.take(")") {
		switch {
		case s.take(" "), s.take("\\\n"):
		case s.take("\n"), s.take("|"), s.take(";"), s.take("&"):
			end()
		case s.take("#"):
			_, s.rest, _ = strings.Cut(s.rest, "\n")
			end()
		case s.take("("):
			s.list()
		case s.take("<("):
			s.list()
			words = append(words, "/dev/fd/63")
		case s.take("2>"), s.take(">"), s.take("<"):
			s.rest = strings.TrimLeft(s.rest, "<>& ")
			s.word()
		default:
			words = append(words, s.word())
		}
	}
}

// word reads one word. A substituted command's output is taken to be "1".
func (s *shell) word() string {
	var word strings.Builder
	for quoted := false; s.rest != "" && (quoted || !s.at(" \n|;&<>()")); {
		switch {
		case s.take(`"`):
			quoted = !quoted
		case !quoted && s.take("'"):
			var text string
			text, s.rest, _ = strings.Cut(s.rest, "'")
			word.WriteString(text)
		case s.take("$("):
			s.list()
			word.WriteString("1")
		default:
			if len(s.rest) > 1 {
				s.take(`\`)
			}
			word.WriteByte(s.rest[0])
			s.rest = s.rest[1:]
		}
	}
	return word.String()
}

func TestShellCommands(t *testing.T) {
	script := "  a 'b | c' \"d $(e f)\" <in |\n    g \\\n  h 2>&1 > out # i\n  (j; k) && l <(m)"
	const want = `[["e" "f"] ["a" "b | c" "d 1"] ["g" "h"] ["j"] ["k"] ["m"] ["l" "/dev/fd/63"]]`
	if got := fmt.Sprintf("%q", shellCommands(script)); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
