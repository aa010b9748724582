package shellhist

import (
	"bytes"
	"strings"
)

// A bashSyntax follows just enough of the grammar to tell where a command ends.
// A mistake joins or splits entries, and loses no text.
type bashSyntax struct {
	quote    byte     // the open one: ' " ` or, for $'…', $
	parens   int      // open ones
	blocks   int      // open if, case, loops and braces
	argument bool     // the next word is no command, and so no keyword
	function bool     // that keyword has come, so { may follow a name
	dangling bool     // the last token was |, || or &&
	heredocs []string // the lines that will end them
}

// maxHeredocs is the most that bash allows a command.
const maxHeredocs = 16

const wordEnds = " \t;&|()<>"

// continues takes the next line, and reports whether the command goes on after it.
func (s *bashSyntax) continues(line []byte) bool {
	escapedEnd := false
	if len(s.heredocs) == 0 {
		escapedEnd = s.scan(line)
	} else if string(bytes.TrimLeft(line, "\t")) == s.heredocs[0] {
		s.heredocs = s.heredocs[1:]
	}
	return escapedEnd || s.quote != 0 || s.parens > 0 || s.blocks > 0 || s.dangling || len(s.heredocs) > 0
}

// scan reports whether the line's end is escaped.
func (s *bashSyntax) scan(line []byte) bool {
	start := 0 // of the word being read
	for i := 0; i < len(line); i++ {
		switch c := line[i]; {
		case c == '\\' && s.quote != '\'':
			if i++; i == len(line) {
				return true
			}
		case s.quote != 0:
			if c == s.quote && c != '$' || c == '\'' && s.quote == '$' {
				s.quote = 0
			}
		case c == '\'' && i > 0 && line[i-1] == '$':
			s.quote = '$'
		case c == '\'' || c == '"' || c == '`':
			s.quote = c
		case c == '#' && i == start:
			line = line[:i]
		case strings.IndexByte(wordEnds, c) >= 0:
			s.word(line[start:i])
			i += s.operator(line[i:]) - 1
			start = i + 1
		}
	}
	if s.quote == 0 {
		s.word(line[start:])
		s.argument = false
	}
	return false
}

func (s *bashSyntax) word(word []byte) {
	if len(word) == 0 {
		return
	}
	keyword := string(word)
	if s.argument && !(s.function && keyword == "{") {
		keyword = ""
	}
	s.function = s.function || keyword == "function"
	s.dangling, s.argument = false, true
	switch keyword {
	case "if", "while", "until", "{":
		s.blocks, s.argument = s.blocks+1, false
	case "for", "select", "case":
		s.blocks++
	case "fi", "done", "esac", "}":
		s.blocks, s.argument = max(s.blocks-1, 0), false
	case "then", "elif", "else", "do", "time", "!":
		s.argument = false
	}
}

// operator takes the token at the start of rest, and returns its length.
func (s *bashSyntax) operator(rest []byte) int {
	starts := func(token string) bool { return bytes.HasPrefix(rest, []byte(token)) }
	switch c := rest[0]; {
	case starts("<<<"):
		return 3
	case starts("<<"):
		end := bytes.TrimLeft(bytes.TrimPrefix(rest[2:], []byte("-")), " \t")
		if n := bytes.IndexAny(end, wordEnds); n >= 0 {
			end = end[:n]
		}
		// Within two parentheses it is a shift.
		if end = bytes.Trim(end, `'"\`); len(end) > 0 && s.parens < 2 && len(s.heredocs) < maxHeredocs {
			s.heredocs = append(s.heredocs, string(end))
		}
		return 2
	case starts("&&"), starts("||"), starts("|&"):
		s.dangling, s.argument = true, false
		return 2
	case c == '|':
		s.dangling, s.argument = true, false
	case c == '(':
		s.parens, s.argument = s.parens+1, false
	case c == ')': // the patterns of a case close what was never opened
		s.parens, s.argument = max(s.parens-1, 0), false
	case c == ';', c == '&':
		s.argument = false
	}
	return 1
}
