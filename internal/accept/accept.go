// Package accept chooses the key generations that are tried on a file or
// signature, which does not say which one made it.
package accept

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/sealry/sealry/keyring"
)

// DefaultLast is the last generation tried when the caller names none.
const DefaultLast = 16

// OrDefault returns generations, or 1 to DefaultLast if there are none.
func OrDefault(generations []int) []int {
	if len(generations) > 0 {
		return generations
	}
	all := make([]int, DefaultLast)
	for i := range all {
		all[i] = i + 1
	}
	return all
}

// Roots returns every root that keys holds of the generations, and fails if
// there is none.
func Roots(keys *keyring.Keyring, scope keyring.Scope, generations []int) ([]*keyring.Root, error) {
	var all []*keyring.Root
	var outside *keyring.ScopeError
	for _, g := range OrDefault(generations) {
		roots, err := keys.Roots(scope, g)
		if e, ok := errors.AsType[*keyring.ScopeError](err); ok {
			if outside == nil || e.PublicOnly && !outside.PublicOnly {
				outside = e
			}
		} else if err != nil {
			return nil, err
		}
		all = append(all, roots...)
	}
	if len(all) == 0 {
		return nil, outside
	}
	return all, nil
}

// Describe names the generations of roots, as in "generations 1 to 3, 7".
func Describe(roots []*keyring.Root) string {
	var all []int
	for _, r := range roots {
		all = append(all, r.Generation())
	}
	slices.Sort(all)
	all = slices.Compact(all)
	if len(all) == 1 {
		return fmt.Sprintf("generation %d", all[0])
	}
	var runs []string
	for i := 0; i < len(all); {
		end := i
		for end+1 < len(all) && all[end+1] == all[end]+1 {
			end++
		}
		if end > i {
			runs = append(runs, fmt.Sprintf("%d to %d", all[i], all[end]))
		} else {
			runs = append(runs, fmt.Sprint(all[i]))
		}
		i = end + 1
	}
	return "generations " + strings.Join(runs, ", ")
}
