package dmesh

import (
	"context"
	"sync"
	"time"
)

// Contacts knows whose messages to accept.
type Contacts interface {
	// Contact returns the contact that has a fingerprint, if there is one.
	Contact(ctx context.Context, fp Fingerprint) (c Contact, found bool, err error)
}

// ReplayMemory remembers accepted messages by their sender's fingerprint and their
// nonce. It may forget one [ReplayRetention] after both its time and its
// acceptance, by the real clock, and must then refuse every message dated at or
// before it.
type ReplayMemory interface {
	// CheckReplay returns [ErrReplay] if m has been accepted, and [ErrForgotten]
	// if it is too old to tell. It changes nothing.
	CheckReplay(ctx context.Context, m *Message) error

	// Accept is called once m has passed every check. In one atomic step it
	// repeats CheckReplay, remembers m and, unless firstUse is nil, adds that
	// contact. If the contact has appeared meanwhile it stays as it is, and the
	// error is [ErrKeyMismatch] if its keys differ. An error changes nothing.
	Accept(ctx context.Context, m *Message, firstUse *Contact) error
}

// A Store is all that a receiver must keep.
type Store interface {
	Contacts
	ReplayMemory
}

// A MemoryStore is a [Store] that lasts as long as the process. After a restart, a
// message that is still young enough would be accepted once more. It is safe for
// concurrent use.
type MemoryStore struct {
	mu        sync.Mutex
	contacts  map[Fingerprint]Contact
	seen      map[replayKey]struct{}
	queue     []replayEntry // in the order of acceptance
	forgotten *time.Time    // the newest time among the entries pruned
	now       func() time.Time
}

type replayKey struct {
	sender Fingerprint
	nonce  [24]byte
}

type replayEntry struct {
	key       replayKey
	ts, since int64 // Unix milliseconds
}

// NewMemoryStore returns a store with these identities as unverified contacts.
func NewMemoryStore(contacts ...Identity) *MemoryStore {
	s := &MemoryStore{contacts: map[Fingerprint]Contact{}, seen: map[replayKey]struct{}{}, now: time.Now}
	for _, id := range contacts {
		s.SetContact(Contact{Identity: id})
	}
	return s
}

// SetContact adds c, in place of any contact with its fingerprint.
func (s *MemoryStore) SetContact(c Contact) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.contacts[c.Fingerprint()] = c
}

// RemoveContact removes the contact that has a fingerprint, if there is one.
func (s *MemoryStore) RemoveContact(fp Fingerprint) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.contacts, fp)
}

// Contact implements [Contacts].
func (s *MemoryStore) Contact(_ context.Context, fp Fingerprint) (Contact, bool, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	c, found := s.contacts[fp]
	return c, found, nil
}

// CheckReplay implements [ReplayMemory].
func (s *MemoryStore) CheckReplay(_ context.Context, m *Message) error {
	key := replayKey{m.sender.Fingerprint(), m.nonce}
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.check(key, m)
}

func (s *MemoryStore) check(key replayKey, m *Message) error {
	if _, seen := s.seen[key]; seen {
		return ErrReplay
	}
	if s.forgotten != nil && !m.Time().After(*s.forgotten) {
		return ErrForgotten
	}
	return nil
}

// Accept implements [ReplayMemory].
func (s *MemoryStore) Accept(_ context.Context, m *Message, firstUse *Contact) error {
	key := replayKey{m.sender.Fingerprint(), m.nonce}
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.check(key, m); err != nil {
		return err
	}
	if firstUse != nil {
		if c, found := s.contacts[key.sender]; !found {
			s.contacts[key.sender] = *firstUse
		} else if !c.sameKeys(m.sender) {
			return ErrKeyMismatch
		}
	}
	now := s.now()
	s.seen[key] = struct{}{}
	s.queue = append(s.queue, replayEntry{key, m.ts, max(m.ts, now.UnixMilli())})
	for cutoff := now.Add(-ReplayRetention).UnixMilli(); s.queue[0].since < cutoff; s.queue = s.queue[1:] {
		delete(s.seen, s.queue[0].key)
		if t := time.UnixMilli(s.queue[0].ts); s.forgotten == nil || t.After(*s.forgotten) {
			s.forgotten = &t
		}
	}
	return nil
}
