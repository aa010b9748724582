package msgcmd

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf16"

	qr "github.com/piglig/go-qr"

	"github.com/sealry/sealry/internal/cli/app"
)

const (
	maxQRBytes = 2953 // what the largest code holds
	quietZone  = 4    // modules of margin that scanners need
)

func encodeQR(text string) (*qr.QrCode, error) {
	code, err := qr.EncodeText(text, qr.Medium)
	if errors.Is(err, qr.ErrDataTooLong) {
		return qr.EncodeText(text, qr.Low)
	}
	return code, err
}

// asciiJSON escapes all but ASCII, since scanners guess the charset of a QR code.
func asciiJSON(text string) string {
	var b strings.Builder
	for _, unit := range utf16.Encode([]rune(text)) {
		if unit < 0x80 {
			b.WriteByte(byte(unit))
		} else {
			fmt.Fprintf(&b, `\u%04x`, unit)
		}
	}
	return b.String()
}

// drawQR puts two modules into each character. With colour the code is black on
// white in any terminal's theme; without, its blocks are ink.
func drawQR(code *qr.QrCode, colour bool) string {
	dark := func(x, y int) int {
		if min(x, y) >= 0 && max(x, y) < code.Size() && code.Module(x, y) {
			return 1
		}
		return 0
	}
	var b strings.Builder
	for y := -quietZone; y < code.Size()+quietZone; y += 2 {
		if colour {
			b.WriteString("\x1b[38;5;16;48;5;231m")
		}
		for x := -quietZone; x < code.Size()+quietZone; x++ {
			b.WriteString([]string{" ", "▀", "▄", "█"}[dark(x, y)+2*dark(x, y+1)])
		}
		if colour {
			b.WriteString("\x1b[0m")
		}
		b.WriteByte('\n')
	}
	return b.String()
}

func writePNG(a *app.App, path string, code *qr.QrCode, force bool) error {
	image, err := code.ToPNGBytes(qr.NewQrCodeImgConfig(6, quietZone))
	if err != nil {
		return err
	}
	return a.WriteOutput(path, image, app.OutputOptions{Force: force})
}
