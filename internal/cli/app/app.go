// Package app is what the command groups share: the standard streams, the
// keyring, prompts, input and output files, progress, signals and exit statuses.
package app

import (
	"fmt"
	"io/fs"
	"os"
	"slices"
	"strings"
	"sync"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"golang.org/x/term"

	"github.com/sealry/sealry/internal/typed"
)

// An App is one run of the command.
type App struct {
	Stdin  *os.File
	Stdout *Stdout
	Stderr *os.File

	CommandLine []string // the arguments as they were typed

	keys    keyState
	signals signalState
	inUse   []usedFile
	outputs []string      // where the outputs so far will appear
	drained []fs.FileInfo // stdin and the pipes that were opened as inputs

	barMu sync.Mutex // guards bar, and orders it with other writes to stderr
	bar   *Progress
}

// New returns an App on the process's own streams.
func New() *App {
	return &App{Stdin: os.Stdin, Stdout: &Stdout{file: os.Stdout}, Stderr: os.Stderr}
}

// Run executes the command tree, reports any error and returns the exit status.
func (a *App) Run(root *cobra.Command, args []string) int {
	a.CommandLine = args
	a.watchSignals()
	enableColour(a.Stdout.file)
	cobra.EnableCommandSorting = false
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetArgs(append([]string{}, args...))
	root.SetOut(a.Stdout)
	root.SetErr(a.Stderr)
	root.InitDefaultCompletionCmd(args...)
	started := false
	prepare(root, &started)

	cmd, err := root.ExecuteC()
	if err != nil && !started {
		err = usageError{flagError(err)}
	}
	a.awaitSignalsIfPiped()
	if closeErr := a.Stdout.close(); err == nil {
		err = closeErr
	}
	return a.report(cmd, err)
}

// prepare makes every group refuse an unknown subcommand, and records when a
// command's own code starts: an error before that is one of usage.
func prepare(c *cobra.Command, started *bool) {
	if run := c.RunE; run != nil {
		c.RunE = func(c *cobra.Command, args []string) error {
			if err := refuseEmptyPaths(c); err != nil {
				return err
			}
			*started = true
			return run(c, args)
		}
	} else if c.HasSubCommands() {
		c.Args, c.SuggestionsMinimumDistance = cobra.ArbitraryArgs, 2
		c.RunE = needSubcommand
	}
	for _, sub := range c.Commands() {
		prepare(sub, started)
	}
}

// refuseEmptyPaths keeps an unset shell variable from meaning "the default".
// It knows a flag for a path by the FILE or DIR in its help.
func refuseEmptyPaths(c *cobra.Command) (err error) {
	c.Flags().Visit(func(f *pflag.Flag) {
		values := []string{f.Value.String()}
		if list, ok := f.Value.(pflag.SliceValue); ok {
			values = list.GetSlice()
		}
		if kind, _ := pflag.UnquoteUsage(f); (kind == "FILE" || kind == "DIR") && slices.Contains(values, "") {
			err = Usagef("--%s was given an empty file name", f.Name)
		}
	})
	return err
}

// needSubcommand does not quote what was typed, which may be part of a phrase.
func needSubcommand(c *cobra.Command, args []string) error {
	if len(args) == 0 {
		c.SetOut(c.ErrOrStderr())
		c.Help()
		return usageError{ErrReported}
	}
	if similar := c.SuggestionsFor(args[0]); len(similar) > 0 {
		return Usagef("unknown command; did you mean %s?", strings.Join(similar, " or "))
	}
	return Usagef("unknown command")
}

// Notef writes a line to stderr, with control characters made harmless.
func (a *App) Notef(format string, args ...any) {
	a.barMu.Lock()
	defer a.barMu.Unlock()
	a.bar.erase()
	fmt.Fprintln(a.Stderr, typed.Printable(Scrub(fmt.Sprintf(format, args...))))
}

// Warnf is Notef for a warning.
func (a *App) Warnf(format string, args ...any) { a.Notef("sealry: warning: "+format, args...) }

// Count returns "1 row" or "2 rows".
func Count[N int | int64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

// IsTerminal reports whether f is a terminal.
func IsTerminal(f *os.File) bool {
	// File.Fd would put the descriptor into blocking mode.
	conn, err := f.SyscallConn()
	is := false
	if err == nil {
		conn.Control(func(fd uintptr) { is = term.IsTerminal(int(fd)) })
	}
	return is
}
