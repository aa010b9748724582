package fisehttp

import (
	"fmt"
	"iter"
	"net/http"
	"strconv"
	"strings"
)

// An envelope's entity tag is weak, as the salt changes its bytes each time. It has
// three parts:
//
//   - the rules' ID, so that a cache does not keep an envelope past a change of rules;
//   - the timestamp, because a shared cache that answers 304 may send its own copy's
//     headers, and a browser would pair that timestamp with the body it has;
//   - the handler's own validator and its kind, so that it can be given back.
//
// For example:
//
//	"v1"           W/"fise-5c1e07ab-29354395-s-v1"
//	W/"v1"         W/"fise-5c1e07ab-29354395-w-v1"
//	v1             W/"fise-5c1e07ab-29354395-u-v1"          unquoted: wrong, but common
//	Last-Modified  W/"fise-5c1e07ab-29354395-m-1714521600"  and no tag

// A cachedTag is the tag of an envelope that the client has.
type cachedTag struct {
	wire string
	own  string // the handler's tag, or "" if it had only a date
	date string // that date, as unixDate gives it
}

func (p *protocol) tagPrefix() string { return `"fise-` + p.rulesID + "-" }

// wrapTag returns the envelope's tag for the handler's header, or "" if that has no
// well-formed validator.
func (p *protocol) wrapTag(h http.Header, timestamp int64) string {
	tag := h.Get("ETag")
	kind, opaque := "u", tag
	if quoted, weak := strings.CutPrefix(tag, "W/"); len(quoted) >= 2 && quoted[0] == '"' && quoted[len(quoted)-1] == '"' {
		kind, opaque = "s", quoted[1:len(quoted)-1]
		if weak {
			kind = "w"
		}
	}
	if tag == "" || strings.Contains(opaque, `"`) {
		if kind, opaque = "m", unixDate(h.Get("Last-Modified")); opaque == "" {
			return ""
		}
	}
	return fmt.Sprintf(`W/%s%d-%s-%s"`, p.tagPrefix(), uint64(timestamp), kind, opaque)
}

// parseTag undoes wrapTag, and reports whether wire is such a tag under our rules.
func (p *protocol) parseTag(wire string) (tag cachedTag, ok bool) {
	rest, ours := strings.CutPrefix(strings.TrimPrefix(wire, "W/"), p.tagPrefix())
	rest, closed := strings.CutSuffix(rest, `"`)
	parts := strings.SplitN(rest, "-", 3)
	if !ours || !closed || len(parts) != 3 {
		return tag, false
	}
	tag.wire = "W/" + strings.TrimPrefix(wire, "W/")
	switch opaque := parts[2]; parts[1] {
	case "s":
		tag.own = `"` + opaque + `"`
	case "w":
		tag.own = `W/"` + opaque + `"`
	case "u":
		tag.own = opaque
	case "m":
		tag.date = opaque
	}
	return tag, tag.own != "" || tag.date != ""
}

// unixDate returns an HTTP date in seconds, or "" if it is not one.
func unixDate(date string) string {
	t, err := http.ParseTime(date)
	if err != nil {
		return ""
	}
	return strconv.FormatInt(t.Unix(), 10)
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
