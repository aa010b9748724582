package store

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/sealry/sealry/internal/relay"
	"github.com/sealry/sealry/internal/relay/relaydb"
	"github.com/sealry/sealry/record"
)

var simulations = flag.Int("simulations", 5, "how many seeds TestFiveDevicesConverge runs")

// A simulation is five devices with wrong clocks, a network that loses, delays and
// repeats, and a relay that forgets. It keeps its own account of what must remain.
type simulation struct {
	*hub
	rand    *rand.Rand
	peers   []*peer
	delayed []*relay.SyncRequest
	backups [][]byte
	depth   int
	faults  map[string]int

	edits      int
	commands   []record.UUID
	deleted    map[record.UUID]bool
	safety     map[record.UUID]record.SafetyLevel
	superseded map[string]bool // values that someone saw and then changed
}

var errNetwork = errors.New("the network failed")

func TestFiveDevicesConverge(t *testing.T) {
	faults := map[string]int{}
	for seed := range uint64(*simulations) {
		t.Run(fmt.Sprint("seed", seed), func(t *testing.T) {
			s := &simulation{
				hub: newHub(t, relaydb.Limits{}), rand: rand.New(rand.NewPCG(seed, 0)), faults: faults,
				deleted: map[record.UUID]bool{}, safety: map[record.UUID]record.SafetyLevel{}, superseded: map[string]bool{},
			}
			for range 5 {
				p := s.peer()
				p.clock = p.clock.Add(time.Duration(s.rand.IntN(3)-1) * 10000 * time.Hour)
				s.peers = append(s.peers, p)
			}
			for range 200 {
				s.step()
			}
			s.settle()
		})
	}
	if len(faults) < 7 {
		t.Errorf("not every fault was tried: %v", faults)
	}
}

func pick[T any](s *simulation, from []T) T { return from[s.rand.IntN(len(from))] }

func (s *simulation) fault(name string, oneIn int) bool {
	if s.rand.IntN(oneIn) != 0 {
		return false
	}
	s.faults[name]++
	return true
}

func (s *simulation) step() {
	p := pick(s, s.peers)
	p.clock = p.clock.Add(time.Duration(s.rand.IntN(5)-2) * time.Millisecond)
	switch n := s.rand.IntN(100); {
	case n < 55:
		s.edit(p)
	case n < 95:
		if _, err := p.Sync(s.Context(), s.network(p), SyncOptions{}); err != errNetwork && err != ErrUnsettled {
			s.check(err)
		}
	case n < 97:
		s.backups = append(s.backups, s.backup())
	case s.fault("wipe or restore", 1):
		s.restore(pick(s, append(s.backups, nil)))
	}
}

func (s *simulation) network(p *peer) Exchange {
	return func(ctx context.Context, q *relay.SyncRequest) (*relay.SyncReply, error) {
		if len(s.delayed) > 0 && s.fault("old request arrives", 3) {
			_, err := s.exchange(ctx, pick(s, s.delayed))
			s.check(err)
		}
		if s.delayed = append(s.delayed, q); s.fault("request held up", 8) {
			return nil, errNetwork
		}
		if s.fault("request repeated", 6) {
			_, err := s.exchange(ctx, q)
			s.check(err)
		}
		reply, err := s.exchange(ctx, q)
		s.check(err)
		if s.fault("edit during the request", 5) {
			s.edit(p)
		}
		if s.depth < 2 && s.fault("reply overtaken", 4) {
			s.depth++
			s.step()
			s.depth--
		}
		if s.fault("reply lost", 6) {
			return nil, errNetwork
		}
		s.rand.Shuffle(len(reply.Records), func(i, j int) { reply.Records[i], reply.Records[j] = reply.Records[j], reply.Records[i] })
		return reply, nil
	}
}

func (s *simulation) edit(p *peer) {
	s.edits++
	value := fmt.Sprint("v", s.edits)
	var err error
	switch n := s.rand.IntN(10); {
	case n < 2 || len(s.commands) == 0:
		s.commands = append(s.commands, p.add(value))
	case n < 4:
		id, level := pick(s, s.commands), record.SafetyLevel(s.rand.IntN(4))
		err = p.EditCommand(s.Context(), id, func(c *record.Command) {
			s.superseded[c.Command] = true
			c.Command, c.SafetyLevel = value, max(c.SafetyLevel, level)
			s.safety[id] = max(s.safety[id], level)
		})
	case n < 5:
		id := pick(s, s.commands)
		if err = p.RemoveCommands(s.Context(), id); err == nil {
			s.deleted[id] = true
		}
	case n < 8:
		key := fmt.Sprint("k", s.rand.IntN(3))
		if old, err := p.Preference(s.Context(), key); err == nil {
			s.superseded[string(old.Value[1:len(old.Value)-1])] = true
		}
		if s.rand.IntN(4) == 0 {
			err = p.RemovePreference(s.Context(), key)
		} else {
			p.set(key, value)
		}
	default:
		who := byte(s.rand.IntN(3))
		mustUpdate(s, p.store, func(tx *Tx) error {
			old, _, err := tx.ContactRow(contactOf(who, "").Fingerprint())
			s.superseded[old.Contact.Name] = true
			return err
		})
		if s.rand.IntN(4) == 0 {
			p.removeContact(who)
		} else {
			p.putContact(contactOf(who, value))
		}
	}
	if !errors.Is(err, ErrNoEntry) {
		s.check(err)
	}
}

// settle gives each device two clean syncs: one to send, and one to hear the rest.
func (s *simulation) settle() {
	for _, p := range slices.Concat(s.peers, s.peers) {
		p.sync()
	}
	newcomer := s.peer()
	newcomer.sync()
	held, _ := s.held()
	for _, p := range append(s.peers, newcomer) {
		s.same("what a device shows", p.shows(), newcomer.shows())
		s.same("a device's records are the relay's", maps.EqualFunc(p.sealed(), held, slices.Equal), true)
		s.same("a further sync", p.sync(), SyncReport{})
	}
	left := 0
	s.check(newcomer.Commands(s.Context(), false, func(c record.Command, err error) bool {
		s.check(err)
		s.same(c.Command+" is deleted, superseded, at level", []any{s.deleted[c.ID], s.superseded[c.Command], c.SafetyLevel}, []any{false, false, s.safety[c.ID]})
		left++
		return true
	}))
	s.same("commands left", left, len(s.commands)-len(s.deleted))
	words := strings.FieldsFunc(newcomer.shows(), func(r rune) bool { return strings.ContainsRune(" =@", r) })
	for _, word := range words {
		s.same(word+" is superseded", s.superseded[word], false)
	}
}
