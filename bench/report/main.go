// Report draws docs/performance.md, its chart and the README's headline figures
// from the tables that the suites saved.
package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sealry/sealry/bench/harness"
)

var order = []string{"files", "fields", "ids", "messages", "fise", "sync"}

const intro = `# Performance

` + "`make bench`" + ` measures everything on this page and writes it; ` + "`make bench SUITES=files`" + ` runs one part. Each figure is set
against a peer or a baseline from the same run, so the ratios carry over to other machines better than the times do. The full
run needs Linux, about 15 GiB of disk, 5 GiB on /dev/shm and a quiet machine.

![Speed relative to each peer](speed.svg)
`

func main() {
	log.SetFlags(0)
	var suites []harness.Suite
	for _, name := range order {
		data, err := os.ReadFile(filepath.Join(harness.Results(), name+".json"))
		if errors.Is(err, fs.ErrNotExist) {
			log.Printf("The docs were not redrawn: the %s suite has not been run.", name)
			return
		}
		var s harness.Suite
		if err := errors.Join(err, json.Unmarshal(data, &s)); err != nil {
			log.Fatal(err)
		}
		suites = append(suites, s)
	}
	bars := headlines(suites)
	err := errors.Join(
		os.WriteFile(harness.Path("docs", "performance.md"), []byte(page(suites)), 0o644),
		os.WriteFile(harness.Path("docs", "speed.svg"), []byte(chart(bars)), 0o644),
		updateReadme(bars, suites[0].Machine))
	if err != nil {
		log.Fatal(err)
	}
}

func page(suites []harness.Suite) string {
	var text strings.Builder
	text.WriteString(intro)
	fmt.Fprintf(&text, "\nMeasured on %s.\n", suites[0].Machine)
	for _, s := range suites {
		fmt.Fprintf(&text, "\n## %s\n\n%s\n", s.Title, s.Method)
		if s.Machine != suites[0].Machine {
			fmt.Fprintf(&text, "Measured on %s.\n", s.Machine)
		}
		text.WriteString("\n| Case | Sealry | Against | Result | Target |\n|---|---|---|---|---|\n")
		for _, r := range s.Rows {
			if r.Target != "" && !r.Met {
				r.Target += " (**missed**)"
			}
			text.WriteString(tableRow(r.Case, r.Ours, r.Baseline, r.Result, r.Target))
		}
	}
	return text.String()
}

func tableRow(cells ...string) string {
	for i, cell := range cells {
		cells[i] = strings.ReplaceAll(cell, "|", `\|`)
	}
	return "| " + strings.Join(cells, " | ") + " |\n"
}

// headlines takes the slowest case of each job against each of its peers, so that
// the chart cannot flatter.
func headlines(suites []harness.Suite) []bar {
	var bars []bar
	for _, s := range suites {
		for _, r := range s.Rows {
			if r.Headline == "" {
				continue
			}
			i := slices.IndexFunc(bars, func(b bar) bool { return b.label == r.Headline })
			if i < 0 {
				bars = append(bars, bar{r.Headline, r.Peer, r.Speedup})
			} else if r.Speedup < bars[i].ratio {
				bars[i] = bar{r.Headline, r.Peer, r.Speedup}
			}
		}
	}
	return bars
}

func updateReadme(bars []bar, machine string) error {
	const start, end = "<!-- make bench writes from here -->\n", "<!-- to here -->"
	path := harness.Path("README.md")
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	before, rest, _ := strings.Cut(string(text), start)
	_, after, found := strings.Cut(rest, end)
	if !found {
		return errors.New("README.md has no place for the figures")
	}
	table := "| Job | Against | Speed |\n|---|---|---|\n"
	for _, b := range bars {
		table += tableRow(b.label, b.peer, b.figure())
	}
	table += "\nEach is the slowest of its cases, on " + machine + ".\n"
	return os.WriteFile(path, []byte(before+start+table+end+after), 0o644)
}
