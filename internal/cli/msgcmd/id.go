package msgcmd

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/store"
)

func idCommand(a *app.App) *cobra.Command {
	var name, png string
	var qr, force bool
	c := &cobra.Command{
		Use:   "id",
		Short: "Print my public identity",
		Long: `Prints the JSON that others add with 'sealry contact add'. It holds only public
keys, so it needs no passphrase and a public keyring will do.`,
		Example: `  sealry msg id --name Alice > alice.json
  sealry msg id --name Alice --qr
  sealry msg id --name Alice --png alice.png`,
		Args: app.Args(0, 0),
	}
	keys := addKeyFlags(c)
	c.Flags().StringVar(&name, "name", "", "the `NAME` to suggest to whoever adds it")
	c.Flags().BoolVar(&qr, "qr", false, "draw it as a QR code")
	textFlag(c, &png, "png", "FILE", "write it as a QR code to this PNG file")
	c.Flags().BoolVar(&force, "force", false, "replace that file if it exists")
	c.RunE = func(*cobra.Command, []string) (err error) {
		if qr && png == "-" {
			return app.Usagef("stdout cannot hold both the drawing of --qr and the PNG")
		}
		if name != "" {
			if name, err = store.CleanName(name); err != nil {
				return app.Usagef("--name: %w", err)
			}
		}
		id, err := keys.identity(a, name)
		if err != nil {
			return err
		}
		if !qr && png == "" {
			_, err := fmt.Fprintln(a.Stdout, id)
			return err
		}
		code, err := encodeQR(asciiJSON(id.String()))
		if err != nil {
			return err
		}
		if qr {
			if _, err := io.WriteString(a.Stdout, drawQR(code, a.Stdout.IsTerminal())); err != nil || png == "" {
				return err
			}
		}
		if png == "-" && a.Stdout.IsTerminal() {
			return app.Usagef("refusing to write a PNG to a terminal; --qr draws the code there")
		}
		return writePNG(a, png, code, force)
	}
	return c
}
