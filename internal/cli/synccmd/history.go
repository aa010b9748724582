package synccmd

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/typed"
	"github.com/sealry/sealry/record"
)

func historyCommand(a *app.App) *cobra.Command {
	c := &cobra.Command{
		Use:   "history",
		Short: "Keep an encrypted history of shell commands",
		Long: `Keep a history of shell commands, encrypted on this device. All of it works
offline; 'sealry sync' shares it with your other devices.`,
		Example: `  sealry history import ~/.bash_history
  sealry history search rsync`,
	}
	c.AddCommand(historyAdd(a), historyList(a), historySearch(a), historyEdit(a), historyRemove(a), historyImport(a), historyExport(a))
	return c
}

// entryFlags are the fields of a command, as add and edit take them.
type entryFlags struct {
	cmd                          *cobra.Command
	command, prompt, explanation string
	tags                         []string
	executed, success            bool
	safety                       string
}

func addEntryFlags(c *cobra.Command) *entryFlags {
	f := &entryFlags{cmd: c}
	c.Flags().StringVar(&f.command, "command", "", "the shell command, or - to read it from stdin")
	c.Flags().StringVar(&f.prompt, "prompt", "", "what it is for, in your own words")
	c.Flags().StringVar(&f.explanation, "explanation", "", "how it works")
	c.Flags().StringArrayVar(&f.tags, "tag", nil, "a `TAG`; repeat the flag for more")
	c.Flags().BoolVar(&f.executed, "executed", false, "it has been run")
	c.Flags().BoolVar(&f.success, "success", false, "it has been run and succeeded or, with --success=false, failed")
	app.ChoiceFlag(c, &f.safety, "safety", "how much harm it can do", "safe", "moderate", "high", "critical")
	return f
}

// finish checks the flags, and reads the command if it comes from stdin.
func (f *entryFlags) finish(a *app.App) error {
	if f.cmd.Flags().Changed("success") && f.cmd.Flags().Changed("executed") && !f.executed {
		return app.Usagef("--success is for a command that has been executed")
	}
	if f.command != "-" {
		return nil
	}
	text, err := a.ReadInput("-", 4*record.MaxSize)
	f.command = strings.TrimSuffix(strings.TrimSuffix(string(typed.Decode(text)), "\n"), "\r")
	return err
}

// apply sets the fields whose flags were given.
func (f *entryFlags) apply(c *record.Command) {
	given := f.cmd.Flags().Changed
	if given("command") {
		c.Command = f.command
	}
	if given("prompt") {
		c.Prompt = f.prompt
	}
	if given("explanation") {
		c.Explanation = f.explanation
	}
	if given("tag") {
		c.Tags = slices.DeleteFunc(f.tags, func(tag string) bool { return tag == "" })
	}
	if given("executed") {
		if c.Executed = f.executed; !c.Executed {
			c.Success = nil
		}
	}
	if given("success") {
		c.Executed, c.Success = true, &f.success
	}
	if given("safety") {
		c.SafetyLevel.UnmarshalText([]byte(f.safety)) // the flag has checked it
	}
}

func historyAdd(a *app.App) *cobra.Command {
	c := &cobra.Command{
		Use:   "add --command COMMAND",
		Short: "Add a command, and print its ID",
		Long: `Add a command to the history, and print its ID.

The command, prompt, explanation and tags are encrypted. The time, the safety level
and whether it ran and succeeded are not, and a relay sees them.`,
		Example: `  sealry history add --command 'du -sh * | sort -h' --prompt 'what takes the space' --tag disk
  sealry history add --command 'rm -rf build' --safety high --success`,
		Args: app.Args(0, 0),
	}
	flags := addEntryFlags(c)
	now := app.TimeFlag(c, "when it was run (default now)")
	c.RunE = func(c *cobra.Command, _ []string) error {
		if !c.Flags().Changed("command") {
			return app.Usagef("--command is required")
		}
		if err := flags.finish(a); err != nil {
			return err
		}
		entry := record.Command{CreatedAt: now()}
		flags.apply(&entry)
		return withRecords(c, a, func(s *session) error {
			id, err := s.AddCommand(s.ctx, entry)
			if err == nil {
				_, err = fmt.Fprintln(a.Stdout, id)
			}
			return err
		})
	}
	return c
}

func parseIDs(args []string) ([]record.UUID, error) {
	ids := make([]record.UUID, len(args))
	for i, arg := range args {
		var err error
		if ids[i], err = record.ParseUUID(typed.Trim(arg)); err != nil {
			return nil, app.Hint(app.Usagef("argument %d is not the ID of a command", i+1), "'sealry history list' shows the IDs; give one whole")
		}
	}
	return ids, nil
}

func historyEdit(a *app.App) *cobra.Command {
	c := &cobra.Command{
		Use:   "edit ID",
		Short: "Change a command's fields",
		Long: `Change the fields whose flags are given. --tag replaces all the tags, and
--tag '' removes them. The safety level can only be raised.`,
		Example: `  sealry history edit 01946c2e-7f30-7a41-9c55-0d8e6b1f2a37 --success=false --safety high`,
		Args:    app.Args(1, 1),
	}
	flags := addEntryFlags(c)
	c.RunE = func(c *cobra.Command, args []string) error {
		ids, err := parseIDs(args)
		if err != nil {
			return err
		}
		if !slices.ContainsFunc([]string{"command", "prompt", "explanation", "tag", "executed", "success", "safety"}, c.Flags().Changed) {
			return app.Usagef("give at least one field to change")
		}
		if err := flags.finish(a); err != nil {
			return err
		}
		return withRecords(c, a, func(s *session) error { return s.EditCommand(s.ctx, ids[0], flags.apply) })
	}
	return c
}

func historyRemove(a *app.App) *cobra.Command {
	return &cobra.Command{
		Use:   "rm ID...",
		Short: "Delete commands for good",
		Long: `Delete commands for good. Their content is dropped here at once, and on the relay
and your other devices as each syncs. Neither an edit elsewhere nor another import
brings one back. If an ID is unknown, nothing is deleted.`,
		Example: `  sealry history rm 01946c2e-7f30-7a41-9c55-0d8e6b1f2a37`,
		Args:    app.Args(1, -1),
		RunE: func(c *cobra.Command, args []string) error {
			ids, err := parseIDs(args)
			if err != nil {
				return err
			}
			return withRecords(c, a, func(s *session) error { return s.RemoveCommands(s.ctx, ids...) })
		},
	}
}
