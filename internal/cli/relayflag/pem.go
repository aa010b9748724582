package relayflag

import (
	"bytes"
	"encoding/pem"

	"github.com/sealry/sealry/internal/typed"
)

// certificates returns the certificates in a PEM file and nothing else: the result
// is saved, and the file may hold a private key too.
func certificates(file []byte) string {
	var text, found bytes.Buffer
	for _, line := range typed.Lines(file) {
		text.WriteString(line.Text + "\n")
	}
	for block, rest := pem.Decode(text.Bytes()); block != nil; block, rest = pem.Decode(rest) {
		if block.Type == "CERTIFICATE" {
			found.Write(pem.EncodeToMemory(block))
		}
	}
	return found.String()
}
