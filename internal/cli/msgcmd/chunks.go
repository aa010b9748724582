package msgcmd

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/dmesh"
	"github.com/sealry/sealry/internal/cli/app"
)

// easyQRBytes makes codes that a phone reads from a screen or from paper.
const easyQRBytes = 800

func splitCommand(a *app.App) *cobra.Command {
	var limit int
	var dir string
	var force bool
	c := &cobra.Command{
		Use:   "split --max BYTES [FILE]",
		Short: "Cut a sealed message into small chunks",
		Long: `Prints one chunk a line, none longer than --max bytes without its line end. About
115 bytes of each are overhead. With --qr it writes numbered QR images instead, and
prints their names. It needs no keys.`,
		Example: `  sealry msg seal --to Bob note.txt | sealry msg split --max 200
  sealry msg split --qr codes message.json`,
		Args: app.Args(0, 1),
	}
	c.Flags().IntVar(&limit, "max", 0, "the most `BYTES` in a chunk (default with --qr: 800)")
	textFlag(c, &dir, "qr", "DIR", "write each chunk as a PNG into this folder")
	c.Flags().BoolVar(&force, "force", false, "replace the images of an earlier split in that folder")
	c.RunE = func(c *cobra.Command, args []string) error {
		if dir != "" && !c.Flags().Changed("max") {
			limit = easyQRBytes
		}
		if limit <= 0 {
			return app.Usagef("--max must give the most bytes in a chunk")
		}
		if dir != "" {
			limit = min(limit, maxQRBytes)
		}
		text, err := readText(a, args)
		if err != nil {
			return err
		}
		m, err := dmesh.ParseMessage(text)
		if err != nil {
			return app.Hint(err, "split takes one sealed message, as 'sealry msg seal' prints it")
		}
		chunks, err := m.Split(limit)
		if err != nil {
			return err
		}
		if dir != "" {
			return writeImages(a, dir, chunks, force)
		}
		out := bufio.NewWriter(a.Stdout)
		for _, chunk := range chunks {
			fmt.Fprintf(out, "%s\n", chunk)
		}
		return out.Flush()
	}
	return c
}

// writeImages leaves the images of one message in dir, named so that they sort.
func writeImages(a *app.App, dir string, chunks [][]byte, force bool) error {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	for _, e := range entries {
		if ours, _ := filepath.Match("chunk-[0-9]*-of-[0-9]*.png", e.Name()); !ours {
			continue
		}
		if !force {
			return app.Hint(fmt.Errorf("%s already holds the images of a message", dir), "choose another folder, or replace them with --force")
		}
		if err := os.Remove(filepath.Join(dir, e.Name())); err != nil {
			return err
		}
	}
	total := strconv.Itoa(len(chunks))
	for i, chunk := range chunks {
		code, err := encodeQR(string(chunk))
		if err != nil {
			return err
		}
		path := filepath.Join(dir, fmt.Sprintf("chunk-%0*d-of-%s.png", len(total), i+1, total))
		if err := writePNG(a, path, code, false); err != nil {
			return err
		}
		if err := a.Stdout.WriteText(path + "\n"); err != nil {
			return err
		}
	}
	return nil
}

func joinCommand(a *app.App) *cobra.Command {
	return &cobra.Command{
		Use:   "join [FILE...]",
		Short: "Put chunks back together",
		Long: `Finds chunks in text as it arrived: in any order, repeated, or from several
messages. Prints each message that is whole and passes its signature as one line.
If any lacks chunks or has conflicting ones, it names them and exits with status 1.
It needs no keys.`,
		Example: `  sealry msg join chunks.txt | sealry msg open
  zbarimg -q --raw codes/*.png | sealry msg join`,
		RunE: func(_ *cobra.Command, args []string) error {
			text, err := readTexts(a, args)
			if err != nil {
				return err
			}
			messages, faults := dmesh.Join(text)
			for _, m := range messages {
				if err := a.Stdout.WriteText(m.String() + "\n"); err != nil {
					return err
				}
			}
			var result error
			for _, err := range flatten(faults) {
				if len(messages) > 0 && errors.Is(err, dmesh.ErrDamaged) {
					a.Warnf("skipped: %v", err)
				} else {
					reportError(a, err)
					result = app.ErrReported
				}
			}
			return result
		},
	}
}
