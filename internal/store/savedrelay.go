package store

import (
	"encoding/json"
	"fmt"
	"time"
)

const metaRelay = "relay"

// A SavedRelay is the relay that the device uses unless told otherwise.
type SavedRelay struct {
	URL       string `json:"url"` // empty if there is none
	AllowHTTP bool   `json:"allowHTTP,omitempty"`
	CA        string `json:"ca,omitempty"` // PEM

	// Login is the URL with a proxy's user and password in it, if it needs them.
	// That is a device secret: a blob under the device key.
	Login []byte `json:"login,omitempty"`

	ID   string        `json:"id"`
	Skew time.Duration `json:"skew,omitempty"`
}

// SavedRelay returns the remembered relay, or the zero value.
func (tx *Tx) SavedRelay() (r SavedRelay, err error) {
	var text string
	if found, err := tx.meta(metaRelay, &text); err != nil || !found {
		return r, err
	}
	if err := json.Unmarshal([]byte(text), &r); err != nil {
		return r, fmt.Errorf("%w: the saved relay is unreadable", ErrNotStore)
	}
	return r, nil
}

// SaveRelay remembers r, or with the zero value no relay.
func (tx *Tx) SaveRelay(r SavedRelay) error {
	text, err := json.Marshal(r)
	if err != nil {
		return err
	}
	return tx.setMeta(metaRelay, string(text))
}
