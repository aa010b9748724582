package msgcmd

import (
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/sealry/sealry/dmesh"
	"github.com/sealry/sealry/internal/cli/app"
	"github.com/sealry/sealry/internal/typed"
)

// A letter is an opened message as the commands show it.
type letter struct {
	ID          int64                      `json:"id"`
	From        sender                     `json:"from,omitzero"`
	Time        string                     `json:"time,omitempty"`
	SenderBound bool                       `json:"sender_bound"`
	Type        string                     `json:"type,omitempty"`
	Extra       map[string]json.RawMessage `json:"extra,omitempty"`
	Content     *string                    `json:"content"`         // null if Error is set
	Aside       string                     `json:"aside,omitempty"` // why it was not accepted
	Error       string                     `json:"error,omitempty"` // why it cannot be read

	sent  time.Time
	fault error // behind Error
}

type sender struct {
	Name        string `json:"name"`
	Fingerprint string `json:"fingerprint"`
	Known       bool   `json:"known"` // a contact, with these keys
	Verified    bool   `json:"verified"`
	FirstUse    bool   `json:"first_use"`
	Ambiguous   bool   `json:"ambiguous"`
}

func newLetter(id int64, o *dmesh.Opened) *letter {
	return &letter{
		ID:          id,
		From:        sender{Name: o.From.Name, Fingerprint: o.From.Fingerprint().String(), Verified: o.From.Verified, FirstUse: o.FirstUse},
		Time:        o.Time.UTC().Format("2006-01-02T15:04:05.000Z"),
		SenderBound: o.SenderBound,
		Type:        o.Type,
		Extra:       o.Extra,
		Content:     &o.Content,
		sent:        o.Time.UTC(),
	}
}

// label quotes the name, so that no part of it can pass for our own words.
func label(id dmesh.Identity) string { return fmt.Sprintf("%q (%s)", id.Name, id.Fingerprint()) }

func (s sender) status() string {
	switch {
	case !s.Known:
		return "unknown"
	case s.Verified:
		return "verified"
	}
	return "unverified"
}

// show writes who sent the letter to stderr, and its content to stdout.
func (l *letter) show(a *app.App, asJSON bool) error {
	switch from := l.From; {
	case !from.Known:
		a.Notef("From:  %s, who is not a contact and is unverified", from.Fingerprint)
	case from.FirstUse:
		a.Notef("From:  %q, unverified: a new contact, trusted on first use", from.Name)
	default:
		a.Notef("From:  %q (%s), %s", from.Name, from.Fingerprint, from.status())
	}
	a.Notef("Time:  %s", l.Time)
	if l.Aside == "" {
		a.Notef("Inbox: %d", l.ID)
	} else {
		a.Warnf("this message was set aside, NOT accepted: %s", l.Aside)
	}
	if l.Type != "" && l.Type != "text" {
		a.Notef("Type:  %q", l.Type)
	}
	if extra, err := json.Marshal(l.Extra); err == nil && len(l.Extra) > 0 {
		a.Notef("Extra: %s", preview(string(extra), 500))
	}
	if l.From.Ambiguous {
		a.Warnf("another contact has a name like this one: go by the fingerprint, and see 'sealry contact rename'")
	}
	if !l.SenderBound {
		a.Notef("Note:  the encrypted part names no sender, so the signer may not be its author")
	}
	if asJSON {
		return printJSON(a, l)
	}
	return a.Stdout.WriteText(*l.Content)
}

// list writes the letter as one line of a listing.
func (l *letter) list(a *app.App, asJSON bool) error {
	if asJSON {
		return printJSON(a, l)
	}
	from := l.From.Fingerprint
	if l.From.Ambiguous {
		from = fmt.Sprintf("%q (%s)", l.From.Name, from)
	} else if l.From.Known {
		from = fmt.Sprintf("%q", l.From.Name)
	}
	line := "cannot be read: " + typed.PrintableLine(l.Error)
	if l.Content != nil {
		text := preview(*l.Content, 72)
		if l.Aside != "" {
			text = "set aside: " + typed.PrintableLine(l.Aside)
		}
		line = fmt.Sprintf("%s  %-10s  %s  %s", l.sent.Format("2006-01-02T15:04Z"), l.From.status(), from, text)
	}
	_, err := fmt.Fprintf(a.Stdout, "%-4d %s\n", l.ID, line)
	return err
}

// preview returns up to n characters of text as one harmless line.
func preview(text string, n int) string {
	text = strings.Join(strings.Fields(text), " ")
	for i := range text {
		if n--; n < 0 {
			return typed.PrintableLine(text[:i]) + "…"
		}
	}
	return typed.PrintableLine(text)
}
