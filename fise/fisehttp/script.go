package fisehttp

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/sealry/sealry/fise"
	"github.com/sealry/sealry/js"
)

// Script returns a handler that serves the JavaScript module with one more export:
// a fetch that unwraps responses under these rules. Nil rules are the preset
// "default". Browsers check the script at each load, so new rules reach them at once.
//
// Script panics for rules from [fise.NewRules]. Write those again in JavaScript, and
// serve Script(nil) for its createFetch.
func Script(rules *fise.Rules) http.Handler {
	data, err := json.Marshal(orDefault(rules))
	if err != nil {
		panic("fisehttp: " + err.Error())
	}
	source := fmt.Sprintf("%sexport const fetch = createFetch(%s);\n", js.Module(), data)
	sum := sha256.Sum256([]byte(source))
	tag := fmt.Sprintf(`"%x"`, sum[:16])
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Type", "text/javascript; charset=utf-8")
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Cache-Control", "no-cache")
		h.Set("ETag", tag)
		http.ServeContent(w, r, "", time.Time{}, strings.NewReader(source))
	})
}
