package js_test

import (
	"fmt"
	"strings"

	"github.com/sealry/sealry/js"
)

// The module is one file, ready to be written among a site's static assets.
func ExampleModule() {
	module := js.Module()
	fmt.Println("exports createFetch:", strings.Contains(module, "export { createFetch };"))
	fmt.Println("imports other files:", strings.Contains(module, "\nimport "))
	// Output:
	// exports createFetch: true
	// imports other files: false
}
