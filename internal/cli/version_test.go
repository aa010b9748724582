package cli

import "testing"

func TestVersionOfAModule(t *testing.T) {
	for _, c := range []struct {
		module, version string
		isCommit        bool
	}{
		{"", Version, false},
		{"(devel)", Version, false},
		{"v1.4.2", "1.4.2", false},
		{"v1.5.0-rc.1", "1.5.0-rc.1", false},
		{"v1.4.2+dirty", Version, true},
		{"v0.0.0-20261224235536-d5338b2a01ff", Version, true},
		{"v1.0.1-0.20261224235536-d5338b2a01ff+dirty", Version, true},
	} {
		got := describeVersion(c.module)
		if got.Version != c.version || (got.Source != "") != c.isCommit {
			t.Errorf("module version %q is reported as %q", c.module, got)
		}
	}
}
