package main

import (
	"crypto/rand"
	"fmt"
	"os"
	"path/filepath"
	"time"
)

// tellOperator leaves a signed, encrypted message in the outbox. It is one line
// of JSON that mail or chat could carry, and that 'sealry msg open' reads.
func (s *service) tellOperator(text string) error {
	message, err := s.peer.Seal(s.operator, text)
	if err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(s.dir, "outbox", datedName(".json")), fmt.Appendln(nil, message), 0o600)
}

// datedName returns a new file name that sorts by time.
func datedName(ending string) string {
	return time.Now().UTC().Format("20060102-150405.000-") + rand.Text()[:6] + ending
}
