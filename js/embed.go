// Package js holds the JavaScript module for FISE envelopes, which are obfuscation,
// not encryption. To serve it to a page, start with fisehttp.Script.
package js

import (
	"embed"
	"strings"
)

//go:embed fise.js src/*.js
var files embed.FS

// Module returns the module as one file without imports, so that a page loads it in
// one request.
func Module() string {
	// Joining the sources is enough: each import and re-export is one line, names are
	// unique across the files, and each file comes after those that it imports.
	var module strings.Builder
	for _, name := range []string{"fise.js", "src/common.js", "src/rules.js", "src/forms.js", "src/envelope.js", "src/fetch.js"} {
		source, _ := files.ReadFile(name)
		for line := range strings.Lines(string(source)) {
			switch {
			case strings.HasPrefix(line, "import "), strings.HasPrefix(line, "/** @import "):
			case strings.HasPrefix(line, "export {"):
				names, _, _ := strings.Cut(line, " from ")
				module.WriteString(names + ";\n")
			default:
				module.WriteString(strings.TrimPrefix(line, "export "))
			}
		}
		module.WriteString("\n")
	}
	return module.String()
}
