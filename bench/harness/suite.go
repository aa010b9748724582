// Package harness runs a benchmark suite and records its table. Every figure is
// a ratio to a peer or a baseline from the same run, or a plain limit.
package harness

import (
	"encoding/json"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"strings"
	"time"
)

// A Row is one measured case.
type Row struct {
	Case     string
	Ours     string
	Baseline string `json:",omitempty"` // its name and its figure
	Result   string `json:",omitempty"`
	Target   string `json:",omitempty"`
	Met      bool
	Speedup  float64 `json:",omitempty"` // over a peer, for the chart
	Peer     string  `json:",omitempty"`
	Headline string  `json:",omitempty"` // the bar of the chart that it counts towards
}

// A Suite is one job's table.
type Suite struct {
	Name    string
	Title   string
	Method  string // Markdown: what is measured, against what, and how
	Machine string
	Rows    []Row

	// Temp is a folder for the suite's files, removed afterwards.
	Temp string `json:"-"`
}

// Main runs a suite from the bench folder, prints each row as it comes, and saves
// the table in Results. A missed target is reported; only an error is a failure.
func Main(name, title, method string, run func(*Suite) error) {
	log.SetFlags(0)
	s := &Suite{Name: name, Title: title, Method: strings.TrimSpace(method), Machine: machine()}
	fmt.Printf("\n== %s\n", title)
	if err := s.run(run); err != nil {
		log.Fatalf("%s: %v", name, err)
	}
}

func (s *Suite) run(run func(*Suite) error) (err error) {
	if s.Temp, err = os.MkdirTemp("", "sealry-bench-"); err != nil {
		return err
	}
	defer os.RemoveAll(s.Temp)
	if err := run(s); err != nil {
		return err
	}
	data, err := json.MarshalIndent(s, "", " ")
	if err != nil {
		return err
	}
	if err := os.MkdirAll(Results(), 0o755); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(Results(), s.Name+".json"), data, 0o644)
}

// Path returns an absolute path below the root of the repository.
func Path(elem ...string) string {
	root, _ := filepath.Abs("..")
	return filepath.Join(append([]string{root}, elem...)...)
}

// Results returns the folder of saved tables.
func Results() string { return Path(".build", "bench") }

// Binary returns the sealry command that make built.
func Binary() string { return Path(".build", "bin", "sealry") }

// Add records a row. Without a Target it is there for information.
func (s *Suite) Add(r Row) {
	s.Rows = append(s.Rows, r)
	verdict := ""
	if r.Target != "" {
		verdict = map[bool]string{true: "met", false: "MISSED"}[r.Met] + ": " + r.Target
	}
	fmt.Printf("%-52s %-12s %-32s %-18s %s\n", r.Case, r.Ours, r.Baseline, r.Result, verdict)
}

// Faster records that ours should be at least target times as fast as a peer. A
// target of 0 is none.
func (s *Suite) Faster(name, peer string, ours, theirs Nanos, target float64) {
	ratio := float64(theirs / ours)
	r := Row{Case: name, Ours: ours.String(), Baseline: peer + ": " + theirs.String(),
		Result: fmt.Sprintf("%.2f× as fast", ratio), Met: ratio >= target, Speedup: ratio, Peer: peer}
	if target > 0 {
		r.Target = fmt.Sprintf("%g× or more", target)
	}
	s.Add(r)
}

// Headline puts the last row, which has a peer, on the README's chart. Of the rows
// with one label, the chart shows the slowest.
func (s *Suite) Headline(label string) { s.Rows[len(s.Rows)-1].Headline = label }

// Within records that ours should take at most target times a baseline's time. A
// target of 0 is none.
func (s *Suite) Within(name, baseline string, ours, base Nanos, target float64) {
	ratio := float64(ours / base)
	r := Row{Case: name, Ours: ours.String(), Baseline: baseline + ": " + base.String(),
		Result: fmt.Sprintf("%.2f× the time", ratio), Met: ratio <= target}
	if target > 0 {
		r.Target = fmt.Sprintf("at most %g×", target)
	}
	s.Add(r)
}

// Memory records the peak bytes of a small and a large run. Both should be under
// limitMiB and the same, which is taken to mean within 15% or 4 MiB.
func (s *Suite) Memory(name string, small, large int64, limitMiB int) {
	a, b := float64(small)/(1<<20), float64(large)/(1<<20)
	s.Add(Row{Case: name, Ours: fmt.Sprintf("%.1f and %.1f MiB", a, b),
		Target: fmt.Sprintf("the same, under %d MiB", limitMiB), Met: max(a, b) < float64(limitMiB) && b-a <= max(0.15*a, 4)})
}

// Nanos is a time in nanoseconds, with fractions.
type Nanos float64

// Since returns the time since start.
func Since(start time.Time) Nanos { return Nanos(time.Since(start)) }

func (n Nanos) String() string {
	v, unit := float64(n), "ns"
	for _, larger := range []string{"µs", "ms", "s"} {
		if v < 999.5 {
			break
		}
		v, unit = v/1000, larger
	}
	return fmt.Sprintf("%.3g %s", v, unit)
}
