package cli

import (
	"fmt"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sealry/sealry/internal/cli/app"
)

// Version is the release that this source is, or follows. It also names the
// files of "make dist".
const Version = "1.0.0"

type versionReport struct {
	Version  string `json:"version"`
	Source   string `json:"source,omitempty"` // the module's version, where that is no release
	Go       string `json:"go"`
	Platform string `json:"platform"`
}

// describeVersion takes the version that the go command recorded for the module.
// A tag is the last word on what was installed; anything else names a commit.
func describeVersion(module string) versionReport {
	r := versionReport{Version: Version, Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH}
	switch {
	case !strings.HasPrefix(module, "v"):
	case strings.HasSuffix(module, "+dirty") || endsInCommit(module):
		r.Source = module
	default:
		r.Version = module[1:]
	}
	return r
}

// endsInCommit recognises a pseudo-version, whose last part is 12 hexadecimal digits.
func endsInCommit(version string) bool {
	last := version[strings.LastIndexByte(version, '-')+1:]
	return len(last) == 12 && strings.Trim(last, "0123456789abcdef") == ""
}

func (r versionReport) String() string {
	line := fmt.Sprintf("%s (%s, %s)", r.Version, r.Go, r.Platform)
	if r.Source != "" {
		line += ", built from " + r.Source
	}
	return line
}

func ownVersion() versionReport {
	if info, ok := debug.ReadBuildInfo(); ok {
		return describeVersion(info.Main.Version)
	}
	return describeVersion("")
}

func versionCommand(a *app.App) *cobra.Command {
	var asJSON bool
	c := &cobra.Command{
		Use:   "version",
		Short: "Show which release this is",
		Long: `Show the release, the Go toolchain that built it, and its platform. A program
built from a commit that is no release also names that commit.`,
		Example: "  sealry version\n  sealry version --json",
		Args:    app.Args(0, 0),
		RunE: func(*cobra.Command, []string) error {
			if asJSON {
				return a.Stdout.WriteJSON(ownVersion())
			}
			return a.Stdout.WriteText("sealry version " + ownVersion().String() + "\n")
		},
	}
	c.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return c
}

// addVersion adds the version command, and --version as its other spelling.
func addVersion(a *app.App, root *cobra.Command) {
	root.AddCommand(versionCommand(a))
	root.Version = ownVersion().String()
	root.Flags().Bool("version", false, "show which release this is")
}
