package store

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/sealry/sealry/record"
)

// SetPreference gives a key a JSON value.
func (r *Records) SetPreference(ctx context.Context, key string, value json.RawMessage) error {
	return r.update(ctx, func(tx *recordTx) error {
		old, err := tx.load(record.PreferenceSlot(key))
		if err != nil {
			return err
		}
		rec, err := r.sealer.SealPreference(record.Preference{Key: key, Value: value}, old.Record)
		if err != nil {
			return err
		}
		return tx.save(old, rec)
	})
}

func (tx *recordTx) livePreference(key string) (held, error) {
	h, err := tx.load(record.PreferenceSlot(key))
	if err != nil {
		return h, err
	}
	return h, h.live()
}

// Preference returns the preference of a key, or [ErrNoEntry].
func (r *Records) Preference(ctx context.Context, key string) (p record.Preference, err error) {
	err = r.view(ctx, func(tx *recordTx) error {
		h, err := tx.livePreference(key)
		if err == nil {
			p, err = r.sealer.OpenPreference(h.Record)
		}
		return err
	})
	return p, err
}

// RemovePreference deletes a preference, which may be set again.
func (r *Records) RemovePreference(ctx context.Context, key string) error {
	return r.update(ctx, func(tx *recordTx) error {
		old, err := tx.livePreference(key)
		if err != nil {
			return err
		}
		rec, err := r.sealer.Delete(old.Record)
		if err != nil {
			return err
		}
		return tx.save(old, rec)
	})
}

// Preferences is [Records.Commands] for the preferences, by their keys.
func (r *Records) Preferences(ctx context.Context, visit func(record.Preference, error) bool) error {
	where := fmt.Sprintf(`slot > ?2 AND slot < x'%02x' AND NOT deleted ORDER BY slot`, record.KindPreference+1)
	return listRecords(ctx, r, where, listRow{slot: []byte{byte(record.KindPreference)}}, r.sealer.OpenPreference, visit)
}
