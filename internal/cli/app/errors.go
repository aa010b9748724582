package app

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/sealry/sealry/keyring"
	"github.com/sealry/sealry/keyring/keyfile"
)

// ErrReported ends a command with exit status 1 and no further message.
var ErrReported = errors.New("the failure has been reported")

type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

// Usagef returns an error that ends the command with exit status 2.
func Usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

type hintError struct {
	error
	hint string
}

func (e hintError) Unwrap() error { return e.error }

// Hint adds to an error a line that says what to do next. It returns nil for nil.
func Hint(err error, format string, args ...any) error {
	if err == nil {
		return nil
	}
	return hintError{err, fmt.Sprintf(format, args...)}
}

// HintFor returns the advice that goes with an error, or "".
func HintFor(err error) string {
	if h, ok := errors.AsType[hintError](err); ok {
		return h.hint
	}
	if e, ok := errors.AsType[*keyring.ScopeError](err); ok {
		hint := fmt.Sprintf("use the full keyring, or one made with 'sealry key export %s -o FILE'", e.Selection)
		if len(e.Held) > 0 {
			hint += "; or choose a generation that it has, with --generation to write or --accept to open"
		}
		return hint
	}
	if errors.Is(err, keyfile.ErrDamaged) {
		return "move the file away, then run 'sealry restore' with the phrase, or export it again"
	}
	return ""
}

// report prints err and returns the exit status.
func (a *App) report(cmd *cobra.Command, err error) int {
	if err == nil {
		return 0
	}
	_, usage := errors.AsType[usageError](err)
	if !errors.Is(err, ErrReported) {
		a.Notef("sealry: error: %v", err)
		if hint := HintFor(err); hint != "" {
			a.Notef("sealry: hint: %s", hint)
		} else if usage {
			a.Notef("sealry: hint: see '%s --help'", cmd.CommandPath())
		}
	}
	if usage {
		return 2
	}
	return 1
}

// flagError rewrites the errors of package pflag that quote a value, since a
// password that follows the wrong flag is still a password.
func flagError(err error) error {
	if e, ok := errors.AsType[*pflag.InvalidValueError](err); ok {
		if own, ok := errors.AsType[valueError](e.Unwrap()); ok {
			return fmt.Errorf("invalid value for --%s: %s", e.GetFlag().Name, own)
		}
		return fmt.Errorf("invalid value for --%s, which takes a value of type %s", e.GetFlag().Name, e.GetFlag().Value.Type())
	}
	if e, ok := errors.AsType[*pflag.NotExistError](err); ok && e.GetSpecifiedShortnames() != "" {
		return fmt.Errorf("unknown flag: -%s (put -- before an argument that starts with a dash)", e.GetSpecifiedName())
	}
	if _, ok := errors.AsType[*pflag.InvalidSyntaxError](err); ok {
		return errors.New("an argument starts with dashes but is not a flag")
	}
	return err
}
