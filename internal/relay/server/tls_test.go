package server_test

import (
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"log/slog"
	"math/big"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/sealry/sealry/internal/relay/server"
)

func TestRenewedCertificate(t *testing.T) {
	s := &site{T: t}
	path := filepath.Join(t.TempDir(), "both.pem")
	write := func(serial int64, whole bool) {
		public, private, _ := ed25519.GenerateKey(nil)
		template := &x509.Certificate{SerialNumber: big.NewInt(serial)}
		cert, _ := x509.CreateCertificate(nil, template, template, public, private)
		key, _ := x509.MarshalPKCS8PrivateKey(private)
		text := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert})
		if whole {
			text = append(text, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
		}
		s.equal("writing", os.WriteFile(path, text, 0o600), nil)
		s.equal("dating", os.Chtimes(path, time.Time{}, time.Unix(1e9+serial, 0)), nil)
	}
	write(1, true)
	config, err := server.TLSConfig(path, path, slog.New(slog.DiscardHandler))
	s.equal("loading", err, nil)
	for _, c := range []struct {
		serial, served int64
		whole          bool
	}{{2, 1, false}, {3, 3, true}} {
		write(c.serial, c.whole)
		cert, _ := config.GetCertificate(nil)
		s.equal("serial", cert.Leaf.SerialNumber, c.served)
	}
}
