package synccmd

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/cli/device"
	"github.com/sealry/sealry/internal/cli/relayflag"
	"github.com/sealry/sealry/internal/relay"
	"github.com/sealry/sealry/internal/store"
)

func syncCommand(a *app.App) *cobra.Command {
	c := &cobra.Command{
		Use:   "sync",
		Short: "Exchange history, preferences and contacts with a relay",
		Long: `Send this device's history, preferences and contacts to a relay, encrypted, and
merge those of the other devices that have the same phrase. The relay is remembered.

A sync can be interrupted at any point; the next one carries on from there. The exit
status is 1 if a record could not be sent or read, even though the rest were.`,
		Example: `  sealry sync --relay https://relay.example.org
  sealry sync`,
		Args: func(c *cobra.Command, args []string) error {
			if len(args) > 0 {
				return app.Usagef("unknown command; a relay is named with --relay URL")
			}
			return nil
		},
	}
	flags := relayflag.Add(c)
	flags.Remember = relayflag.Always
	var opts store.SyncOptions
	c.Flags().BoolVar(&opts.Full, "full", false, "compare every record with the relay's, and read again those set aside")
	asJSON := c.Flags().Bool("json", false, "print what was done as JSON")
	c.RunE = func(c *cobra.Command, _ []string) error {
		return withRecords(c, a, func(s *session) error {
			account, err := relay.AccountSigner(s.keys)
			if err != nil {
				return err
			}
			ctx := a.Graceful()
			return flags.Use(ctx, a, s.store, s.keys, func(client *relay.Client) error {
				bar := a.Progress("syncing", "records", -1)
				opts.Progress = bar.Set
				report, err := s.Sync(ctx, func(ctx context.Context, q *relay.SyncRequest) (*relay.SyncReply, error) {
					return client.Sync(ctx, account, q)
				}, opts)
				bar.Close()
				warnOf(a, report)
				if ctx.Err() != nil && err != nil {
					err = app.Hint(context.Cause(ctx), "the next sync carries on from here")
				}
				if err != nil {
					return err
				}
				if *asJSON {
					err = printJSON(a, report)
				} else {
					a.Notef("synced with %s: %d sent, %d received", client.URL(), report.Sent, report.Received)
				}
				return errors.Join(err, leftOver(a, s, report))
			})
		})
	}
	c.AddCommand(syncStatus(a), syncDeleteAccount(a))
	return c
}

// warnOf tells what has happened for good, even if the sync then failed.
func warnOf(a *app.App, r store.SyncReport) {
	if r.Reset {
		a.Warnf("the relay is not as this device left it: it was wiped, restored or swapped. What it lacks is sent again")
	}
	for _, name := range r.Rekeyed {
		a.Warnf("another device replaced the key of the contact %q; if that was not you, run 'sealry contact verify'", name)
	}
	if r.Repaired > 0 {
		a.Warnf("%s on the relay could not be read, and this device's copy takes the place", app.Count(r.Repaired, "record"))
	}
}

// leftOver returns an error if the sync left anything undone.
func leftOver(a *app.App, s *session, r store.SyncReport) error {
	var faults, hints []string
	note := func(n int, fault, hint string) {
		if n > 0 {
			faults, hints = append(faults, app.Count(n, "record")+" "+fault), append(hints, hint)
		}
	}
	note(r.SetAside, "set aside for a failed MAC or a newer version", "see 'sealry sync status'")
	note(r.HeldBack, "not sent, as the relay has a newer version of the format there", "upgrade Sealry, then run 'sealry sync --full'")
	note(r.NoRoom, "not sent, as the account is full (HTTP 413)", "ask the relay's operator for more room (removing entries frees bytes, but a deletion still counts as a record)")
	note(r.TooLarge, "not sent, as a proxy refuses the size (HTTP 413)", "have the proxy accept bodies of 2 MiB")
	if len(faults) > 0 {
		return app.Hint(errors.New(strings.Join(faults, "; ")), "everything else has synced, and nothing here is lost; %s", strings.Join(hints, "; "))
	}
	status, err := readStatus(s.ctx, s.store)
	if status.SetAside > 0 {
		a.Warnf("%s still set aside: see 'sealry sync status'", app.Count(int(status.SetAside), "record"))
	}
	return err
}

func readStatus(ctx context.Context, s *store.Store) (status store.SyncStatus, err error) {
	err = s.View(ctx, func(tx *store.Tx) (err error) {
		status, err = tx.SyncStatus()
		return err
	})
	return status, err
}

func syncStatus(a *app.App) *cobra.Command {
	c := &cobra.Command{
		Use:   "status",
		Short: "Show what waits to be sent, and what was set aside",
		Long: `Show the remembered relay, how many records wait to be sent, and those that were
set aside as unreadable. It does not ask the relay, and needs no passphrase.`,
		Example: `  sealry sync status --json`,
		Args:    app.Args(0, 0),
	}
	asJSON := c.Flags().Bool("json", false, "print JSON")
	c.RunE = func(c *cobra.Command, _ []string) error {
		s, err := device.Open(c.Context(), a)
		if err != nil {
			return err
		}
		defer s.Close()
		status, err := readStatus(c.Context(), s)
		if err != nil {
			return err
		}
		if *asJSON {
			return printJSON(a, status)
		}
		if status.Relay == "" {
			status.Relay = "none"
		}
		text := fmt.Sprintf("relay      %s\nrecords    %d\nunsent     %d\nset aside  %d\n", status.Relay, status.Records, status.Unsent, status.SetAside)
		reasons := map[string]string{
			store.AsideDamaged:  "fails its MAC; 'sealry sync --full' on a device that has it repairs it",
			store.AsideNewer:    "is of a newer version; upgrade, then run 'sealry sync --full'",
			store.AsideRepaired: "failed its MAC, and this device's copy took its place",
		}
		for _, aside := range status.Aside {
			text += fmt.Sprintf("  %s %s\n", aside.Entry, reasons[aside.Reason])
		}
		return a.Stdout.WriteText(text)
	}
	return c
}

func syncDeleteAccount(a *app.App) *cobra.Command {
	c := &cobra.Command{
		Use:   "delete-account",
		Short: "Delete your account, and all its records, from a relay",
		Long: `Delete this phrase's account from a relay, with all its records. This device keeps
its own copy, and forgets the relay. A device that syncs with that relay afterwards
opens the account again and fills it, so stop the others first.`,
		Example: `  sealry sync delete-account --yes`,
		Args:    app.Args(0, 0),
	}
	flags := relayflag.Add(c)
	flags.Remember = relayflag.Never
	yes := c.Flags().Bool("yes", false, "do not ask")
	c.RunE = func(c *cobra.Command, _ []string) error {
		return withRecords(c, a, func(s *session) error {
			account, err := relay.AccountSigner(s.keys)
			if err != nil {
				return err
			}
			status, err := readStatus(s.ctx, s.store)
			if err != nil {
				return err
			}
			return flags.Use(s.ctx, a, s.store, s.keys, func(client *relay.Client) error {
				if !*yes {
					if !a.CanPrompt() {
						return app.Usagef("there is no terminal to ask at: confirm with --yes")
					}
					if ok, err := a.Confirm(fmt.Sprintf("Delete the account %s from %s?", account.Key, client.URL())); err != nil {
						return err
					} else if !ok {
						return errors.New("nothing was deleted")
					}
				}
				if err := client.DeleteAccount(s.ctx, account); err != nil {
					return err
				}
				a.Notef("%s now holds no account %s; this device keeps its records", client.URL(), account.Key)
				if status.Relay != client.URL() {
					return nil
				}
				return s.ForgetRelay(s.ctx)
			})
		})
	}
	return c
}
