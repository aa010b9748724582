package idcmd

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/spf13/cobra"

	"github.com/sealry/sealry/ids/pgids"
	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/typed"
	"github.com/sealry/sealry/keyring"
)

func status(a *app.App) *cobra.Command {
	c := &cobra.Command{
		Use:   "status --table NAME",
		Short: "Show a column's options, and check its IDs against Go",
		Long: `Status shows the installed options, the rows without an ID, the rows whose ID
disagrees with what this keyring gives, and how much of the range is used. It
reads every row and changes nothing.

Problems are warnings, unless --verify makes them a failure.`,
		Example: `  sealry id status --dsn "$DATABASE_URL" --table posts
  sealry id status --table users --to public_id --json --verify`,
	}
	f := addDatabaseFlags(c)
	asJSON := c.Flags().Bool("json", false, "print the report as JSON")
	strict := c.Flags().Bool("verify", false, "exit with status 1 if there is a problem")
	c.RunE = func(*cobra.Command, []string) error {
		return f.connected(func(ctx context.Context, conn *pgx.Conn) error {
			if _, err := f.installed(ctx, conn); err != nil {
				return err
			}
			s, err := withKeysIfNeeded(a, func(keys *keyring.Keyring) (*pgids.Status, error) {
				bar := a.Progress("checking", "rows", -1)
				defer bar.Close()
				return pgids.Verify(ctx, conn, keys, f.col, pgids.VerifyOptions{Progress: bar.Set})
			})
			if err != nil {
				return err
			}
			r := newReport(s)
			if *asJSON {
				err = a.Stdout.WriteJSON(r)
			} else {
				_, err = io.WriteString(a.Stdout, r.text(asFlags(&s.Trigger)))
			}
			if err != nil {
				return err
			}
			warnIfWide(a, r.DataBits+r.TimeBits)
			for _, problem := range r.Problems {
				a.Warnf("%s", problem)
			}
			if *strict && len(r.Problems) > 0 {
				return errors.New("the check found " + app.Count(int64(len(r.Problems)), "problem"))
			}
			return nil
		})
	}
	return c
}

type report struct {
	Schema          string `json:"schema"`
	Table           string `json:"table"`
	From            string `json:"from"`
	To              string `json:"to"`
	Trigger         string `json:"trigger"`
	Enabled         bool   `json:"enabled"`
	Scheme          string `json:"scheme"`
	Label           string `json:"label,omitempty"`
	Generation      int    `json:"generation,omitempty"`
	DataBits        int    `json:"data_bits"`
	TimeBits        int    `json:"time_bits"`
	TimeBucket      int64  `json:"time_bucket"`
	TimeOffset      int64  `json:"time_offset"`
	EncryptTime     bool   `json:"encrypt_time"`
	Rounds          int    `json:"rounds,omitempty"`
	FunctionsSchema string `json:"functions_schema"`
	EncodeFunction  string `json:"encode_function"`
	DecodeFunction  string `json:"decode_function"`
	Key             string `json:"key,omitempty"`

	Rows        int64    `json:"rows"`
	Missing     int64    `json:"missing"`
	Disagree    int64    `json:"disagree"`
	Highest     int64    `json:"highest"`
	Limit       int64    `json:"limit"`
	UsedPercent float64  `json:"used_percent"`
	Problems    []string `json:"problems"`
}

func newReport(s *pgids.Status) report {
	o := s.Options
	r := report{
		Schema: s.Column.Schema, Table: s.Column.Table, From: s.Column.From, To: s.Column.To, Trigger: s.Name, Enabled: s.Enabled,
		Scheme: string(o.Scheme), Label: o.Label, Generation: o.Generation, DataBits: max(o.DataBits, 0), TimeBits: max(o.TimeBits, 0),
		TimeBucket: o.TimeBucket, TimeOffset: o.TimeOffset, EncryptTime: o.EncryptTime, Rounds: o.Rounds,
		FunctionsSchema: o.FunctionsSchema, EncodeFunction: s.EncodeFunction, DecodeFunction: s.DecodeFunction, Key: string(s.Key),
		Rows: s.Rows, Missing: s.Missing, Disagree: s.Disagree, Highest: s.Highest, Limit: s.Limit,
		UsedPercent: 100 * float64(s.Highest) / float64(max(s.Limit, 1)), Problems: []string{},
	}
	for _, p := range []struct {
		found bool
		text  string
	}{
		{!s.Enabled, "the trigger is disabled: run 'sealry id install' again"},
		{s.Renamed, "a column was renamed, so writes fail: run 'sealry id install' again"},
		{s.Key == pgids.KeyMissing, "the key is not loaded, so inserts fail: run 'sealry id install --key-only'"},
		{s.Key == pgids.KeyDifferent, "the key in the database comes from another keyring than this one"},
		{s.PublicExecute, "every role may encode and decode these IDs: run 'sealry id install' again"},
		{s.Missing > 0, app.Count(s.Missing, "row") + " without an ID: run 'sealry id backfill'"},
		{s.Disagree > 0, app.Count(s.Disagree, "row") + " with an ID that these options and keys do not give"},
		{r.UsedPercent >= 90, "nine tenths or more of the range are used, and inserts fail at its end"},
	} {
		if p.found {
			r.Problems = append(r.Problems, p.text)
		}
	}
	return r
}

func (r report) text(options string) string {
	var out strings.Builder
	line := func(name string, value any) {
		fmt.Fprintf(&out, "%-18s %s\n", name+":", typed.PrintableLine(fmt.Sprint(value)))
	}
	line("Column", fmt.Sprintf("%s.%s.%s, from %s", r.Schema, r.Table, r.To, r.From))
	line("Options", options)
	line("Trigger", r.Trigger)
	line("Functions", r.EncodeFunction+", "+r.DecodeFunction)
	if r.Key != "" {
		line("Key", r.Key)
	}
	line("Rows", r.Rows)
	line("Without an ID", r.Missing)
	line("Disagree with Go", r.Disagree)
	line("Range used", fmt.Sprintf("%.2f%% (%d of %d)", r.UsedPercent, r.Highest, r.Limit))
	return out.String()
}
