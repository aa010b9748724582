package app

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/keyring"
)

// Args accepts from least to most arguments, or any number from least if most is
// negative. Unlike cobra's checks it never quotes one: it may be a secret.
func Args(least, most int) cobra.PositionalArgs {
	return func(c *cobra.Command, args []string) error {
		switch {
		case len(args) < least:
			return Usagef("an argument is missing: %s", c.UseLine())
		case most >= 0 && len(args) > most:
			return Usagef("too many arguments: %s", c.UseLine())
		}
		return nil
	}
}

// A valueError explains a bad flag value without quoting it.
type valueError string

func (e valueError) Error() string { return string(e) }

type funcValue struct {
	kind, text string
	set        func(string) error
}

func (v *funcValue) String() string { return v.text }
func (v *funcValue) Type() string   { return v.kind }

func (v *funcValue) Set(s string) error {
	if err := v.set(s); err != nil {
		return valueError(err.Error())
	}
	v.text = s
	return nil
}

// FuncFlag adds a flag whose value set parses. kind names the value in the help,
// and def is the default shown there. An error from set is shown to the user as
// wrong usage.
func FuncFlag(c *cobra.Command, name, kind, def, usage string, set func(string) error) {
	c.Flags().Var(&funcValue{kind, def, set}, name, usage)
}

// ChoiceFlag adds a flag that takes one of choices, in any case. *p is the default.
func ChoiceFlag(c *cobra.Command, p *string, name, usage string, choices ...string) {
	FuncFlag(c, name, strings.Join(choices, "|"), *p, usage, func(s string) error {
		i := slices.IndexFunc(choices, func(choice string) bool { return strings.EqualFold(choice, s) })
		if i < 0 {
			return fmt.Errorf("it takes one of %s", strings.Join(choices, ", "))
		}
		*p = choices[i]
		return nil
	})
	c.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(choices, cobra.ShellCompDirectiveNoFileComp))
}

func parseGeneration(s string) (int, error) {
	sel, err := keyring.ParseSelection("file:" + strings.TrimSpace(s))
	return sel.Generation, err
}

// GenerationFlag adds a flag for one key generation, usually "generation", and
// sets *p to 1.
func GenerationFlag(c *cobra.Command, p *int, name, usage string) {
	*p = 1
	FuncFlag(c, name, "N", "1", usage, func(s string) (err error) {
		*p, err = parseGeneration(s)
		return err
	})
}

// maxAccepted bounds --accept, since each generation may cost a key exchange.
const maxAccepted = 256

// AcceptFlag adds --accept, a list of generations such as 1,3-5. *p stays nil
// unless it is given.
func AcceptFlag(c *cobra.Command, p *[]int, usage string) {
	FuncFlag(c, "accept", "LIST", "", usage, func(s string) error {
		for part := range strings.SplitSeq(s, ",") {
			from, to, ranged := strings.Cut(part, "-")
			if !ranged {
				to = from
			}
			first, errFirst := parseGeneration(from)
			last, errLast := parseGeneration(to)
			if errFirst != nil || errLast != nil || last < first {
				return fmt.Errorf("it takes generations from 1 to %d, such as 2 or 1,3-5", keyring.MaxGeneration)
			}
			for g := first; g <= last; g++ {
				if !slices.Contains(*p, g) {
					*p = append(*p, g)
				}
				if len(*p) > maxAccepted {
					return fmt.Errorf("it takes at most %d generations", maxAccepted)
				}
			}
		}
		return nil
	})
}

// TimeFlag adds --at, which takes RFC 3339 or Unix seconds with an optional
// fraction. It returns a clock: the real one unless the flag is given.
func TimeFlag(c *cobra.Command, usage string) (now func() time.Time) {
	var at *time.Time
	FuncFlag(c, "at", "TIME", "", usage, func(s string) error {
		t, ok := parseTime(strings.TrimSpace(s))
		if !ok {
			return valueError("it takes RFC 3339, such as 2030-01-31T12:00:00Z, or Unix seconds")
		}
		at = &t
		return nil
	})
	return func() time.Time {
		if at != nil {
			return *at
		}
		return time.Now()
	}
}

func parseTime(s string) (time.Time, bool) {
	if t, err := time.Parse(time.RFC3339Nano, strings.ToUpper(strings.Replace(s, " ", "T", 1))); err == nil {
		return t, true
	}
	whole, fraction, _ := strings.Cut(s, ".")
	seconds, err := strconv.ParseInt(whole, 10, 54)
	if err != nil || strings.Trim(fraction, "0123456789") != "" {
		return time.Time{}, false
	}
	nanos, _ := strconv.ParseInt((fraction + "000000000")[:9], 10, 64)
	if whole[0] == '-' {
		nanos = -nanos
	}
	return time.Unix(seconds, nanos), true
}
