package fisehttp

import (
	"iter"
	"strings"
)

// An envelope's entity tag is weak, as the salt changes its bytes each time. It
// holds the rules' ID, so that a cache does not keep an envelope past a change of
// rules, and the handler's own tag with its kind, so that it can be given back:
//
//	"v1"    W/"fise-5c1e07ab-s-v1"
//	W/"v1"  W/"fise-5c1e07ab-w-v1"
//	v1      W/"fise-5c1e07ab-u-v1"    unquoted, which is wrong but common

func (p *protocol) tagPrefix() string { return `"fise-` + p.rulesID + "-" }

// wrapTag returns the envelope's tag for the handler's, or "" if it is malformed.
func (p *protocol) wrapTag(tag string) string {
	kind, opaque := "u-", tag
	if quoted, weak := strings.CutPrefix(tag, "W/"); len(quoted) >= 2 && quoted[0] == '"' && quoted[len(quoted)-1] == '"' {
		kind, opaque = "s-", quoted[1:len(quoted)-1]
		if weak {
			kind = "w-"
		}
	}
	if tag == "" || strings.Contains(opaque, `"`) {
		return ""
	}
	return "W/" + p.tagPrefix() + kind + opaque + `"`
}

// unwrapTag undoes wrapTag, and returns any other tag as it is.
func (p *protocol) unwrapTag(tag string) (own string, wrapped bool) {
	if rest, ok := strings.CutPrefix(strings.TrimPrefix(tag, "W/"), p.tagPrefix()); ok && strings.HasSuffix(rest, `"`) {
		switch kind, opaque, _ := strings.Cut(rest[:len(rest)-1], "-"); kind {
		case "s":
			return `"` + opaque + `"`, true
		case "w":
			return `W/"` + opaque + `"`, true
		case "u":
			return opaque, true
		}
	}
	return tag, false
}

// listItems yields the items of a header's lines, split at commas outside quotes.
func listItems(lines []string) iter.Seq[string] {
	return func(yield func(string) bool) {
		list, quoted, start := strings.Join(lines, ",")+",", false, 0
		for i := range len(list) {
			quoted = quoted != (list[i] == '"')
			if list[i] == ',' && (!quoted || i == len(list)-1) {
				if item := strings.TrimSpace(list[start:i]); item != "" && !yield(item) {
					return
				}
				start = i + 1
			}
		}
	}
}
