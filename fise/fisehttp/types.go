package fisehttp

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"path"
	"slices"
	"strings"
)

// mediaTypes are patterns of the types to wrap.
type mediaTypes []string

func parseMediaTypes(patterns []string) (mediaTypes, error) {
	if len(patterns) == 0 {
		return mediaTypes{"application/json", "*/*+json"}, nil
	}
	var types mediaTypes
	for _, given := range patterns {
		pattern, _, _ := strings.Cut(strings.ToLower(given), ";")
		pattern = strings.TrimSpace(pattern)
		if kind, sub, _ := strings.Cut(pattern, "/"); kind == "" || sub == "" || strings.ContainsAny(kind+sub, `/, ?[]\`) {
			return nil, fmt.Errorf("%q is not a media type, such as application/json or text/*", given)
		}
		if isEndless(pattern) {
			return nil, fmt.Errorf("%s is a stream, and an envelope needs the whole body", pattern)
		}
		types = append(types, pattern)
	}
	return types, nil
}

func (types mediaTypes) match(contentType string) bool {
	name := essence(contentType)
	return !isEndless(name) && slices.ContainsFunc(types, func(pattern string) bool {
		ok, _ := path.Match(pattern, name)
		return ok
	})
}

// essence returns a media type without its parameters, however malformed they are.
func essence(contentType string) string {
	if i := strings.IndexAny(contentType, ";,"); i >= 0 {
		contentType = contentType[:i]
	}
	return strings.ToLower(strings.TrimSpace(contentType))
}

func isEndless(name string) bool {
	return name == "text/event-stream" || name == "multipart/x-mixed-replace"
}

func isText(contentType string) bool {
	name := essence(contentType)
	return strings.HasPrefix(name, "text/") || strings.HasSuffix(name, "json") ||
		strings.HasSuffix(name, "xml") || strings.HasSuffix(name, "javascript")
}

// sniffSize is how much of a body net/http looks at to guess its type.
const sniffSize = 512

// looksLikeJSON reports whether a body starts with a JSON object or array. net/http
// would call that plain text, so a handler that forgot its Content-Type would
// send it bare.
func looksLikeJSON(body []byte) bool {
	start := bytes.TrimLeft(body[:min(len(body), sniffSize)], "\ufeff \t\r\n")
	if len(start) == 0 || start[0] != '{' && start[0] != '[' {
		return false
	}
	d := json.NewDecoder(bytes.NewReader(start))
	if err := d.Decode(new(json.RawMessage)); err != nil {
		return err == io.ErrUnexpectedEOF
	}
	after := bytes.TrimSpace(start[d.InputOffset():])
	return len(after) == 0 || after[0] == '{' || after[0] == '['
}

// sniff returns the type of a body that has none.
func (types mediaTypes) sniff(body []byte) string {
	if types.match("application/json") && looksLikeJSON(body) {
		return "application/json"
	}
	return http.DetectContentType(body)
}
