// Package msgcmd has the commands for messages and contacts.
package msgcmd

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/dmesh"
	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/cli/device"
	"github.com/sealry/sealry/internal/store"
	"github.com/sealry/sealry/internal/typed"
)

// Commands returns msg and contact.
func Commands(a *app.App) []*cobra.Command {
	msg := &cobra.Command{
		Use:   "msg",
		Short: "Seal and open signed, encrypted messages",
		Long: `A sealed message is one line of JSON that only its recipient can read and nobody
can forge. It travels over chat, mail, radio, paper or a relay.

Exchange identities first: each side runs 'msg id', and the other 'contact add'.`,
		Example: `  sealry msg id --name Alice > alice.json
  echo 'Gate 4, at noon' | sealry msg seal --to Bob
  sealry msg open reply.txt`,
	}
	msg.AddCommand(idCommand(a), sealCommand(a), openCommand(a), inboxCommand(a), rmCommand(a),
		splitCommand(a), joinCommand(a), sendCommand(a), fetchCommand(a))
	return []*cobra.Command{msg, contactCommand(a)}
}

// textFlag adds a flag that refuses to be empty, as from an unset shell variable.
func textFlag(c *cobra.Command, p *string, name, kind, usage string) {
	app.FuncFlag(c, name, kind, "", usage, func(s string) error {
		if *p = s; s == "" {
			return errors.New("it must not be empty")
		}
		return nil
	})
}

// readText reads a file, or stdin, in which to look for JSON.
func readText(a *app.App, args []string) ([]byte, error) {
	return readInput(a, args, dmesh.MaxTextSize, "Paste the text")
}

// readTexts is readText for any number of files, each in an encoding of its own.
func readTexts(a *app.App, paths []string) ([]byte, error) {
	if len(paths) < 2 {
		return readText(a, paths)
	}
	var all []byte
	for i := range paths {
		text, err := readText(a, paths[i:])
		if err != nil {
			return nil, err
		}
		if all = append(append(all, typed.Decode(text)...), '\n'); len(all) > dmesh.MaxTextSize {
			return nil, fmt.Errorf("together the files are %w", &typed.LimitError{Limit: dmesh.MaxTextSize})
		}
	}
	return all, nil
}

// ttyLine is where a Linux terminal cuts a line off, without a word.
const ttyLine = 4095

// readInput reads the command's file or stdin. At a terminal it first says what to do.
func readInput(a *app.App, args []string, limit int64, instruction string) ([]byte, error) {
	if app.Arg(args) != "-" || !app.IsTerminal(a.Stdin) {
		return a.ReadInput(app.Arg(args), limit)
	}
	a.Notef("%s, then press Ctrl-D on a line of its own (on Windows, Ctrl-Z and Enter).", instruction)
	text, err := a.ReadInput("-", limit)
	for line := range bytes.SplitSeq(text, []byte("\n")) {
		if len(line) >= ttyLine {
			return nil, app.Hint(fmt.Errorf("the terminal cuts off a line at %d bytes, and one was that long", ttyLine), "save the text in a file, or pipe it in")
		}
	}
	return text, err
}

// withStore runs use on the device's database.
func withStore(ctx context.Context, a *app.App, use func(*store.Store) error) error {
	st, err := device.Open(ctx, a)
	if err != nil {
		return err
	}
	defer st.Close()
	return use(st)
}

// printJSON writes v as one line.
func printJSON(a *app.App, v any) error {
	var line strings.Builder
	enc := json.NewEncoder(&line)
	enc.SetEscapeHTML(false)
	if err := enc.Encode(v); err != nil {
		return err
	}
	return a.Stdout.WriteText(line.String())
}

// flatten lists the errors that [errors.Join] put together.
func flatten(err error) []error {
	if err == nil {
		return nil
	}
	// An error with two %w unwraps to a list too, but has words of its own.
	joined, ok := err.(interface{ Unwrap() []error })
	if !ok || errors.Join(joined.Unwrap()...).Error() != err.Error() {
		return []error{err}
	}
	var all []error
	for _, e := range joined.Unwrap() {
		all = append(all, flatten(e)...)
	}
	return all
}

// reportError prints an error after which the command carries on.
func reportError(a *app.App, err error) {
	a.Notef("sealry: error: %v", err)
	if hint := app.HintFor(err); hint != "" {
		a.Notef("sealry: hint: %s", hint)
	}
}
