package testenv

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"
)

// NoSecret fails if text holds the start of secret: raw, in hexadecimal, in
// base64, or as fmt prints a byte slice.
func NoSecret(t testing.TB, where, text string, secret []byte) {
	t.Helper()
	if len(secret) < 6 {
		t.Fatalf("a secret of %d bytes is too short to search for", len(secret))
	}
	s := secret[:min(len(secret), 12)/3*3]
	goSyntax := fmt.Sprintf("%#v", s)
	for _, form := range []string{
		string(s), hex.EncodeToString(s), strings.ToUpper(hex.EncodeToString(s)),
		base64.StdEncoding.EncodeToString(s), base64.URLEncoding.EncodeToString(s),
		strings.Trim(fmt.Sprint(s), "[]"), goSyntax[len("[]byte{") : len(goSyntax)-1],
	} {
		if strings.Contains(text, form) {
			t.Errorf("%s shows a secret, as %q", where, form)
		}
	}
}

// Opaque fails if fmt, log/slog or encoding/json shows any of the secrets from v,
// on its own or as a field of another struct.
func Opaque(t testing.TB, v any, secrets ...[]byte) {
	t.Helper()
	var out bytes.Buffer
	for _, holder := range []any{v, struct{ V any }{v}, struct{ v any }{v}, &struct{ v any }{v}, []any{v}} {
		for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%x", "%d"} {
			fmt.Fprintf(&out, verb+"\n", holder)
		}
		json.NewEncoder(&out).Encode(holder)
		slog.New(slog.NewTextHandler(&out, nil)).Info("", "v", holder)
		slog.New(slog.NewJSONHandler(&out, nil)).Info("", "v", holder)
	}
	for _, secret := range secrets {
		NoSecret(t, fmt.Sprintf("printing a %T", v), out.String(), secret)
	}
}
