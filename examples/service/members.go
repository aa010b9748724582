package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/sealry/sealry/field"
	"github.com/sealry/sealry/ids"
)

// maxEmail is the length of the longest address that SMTP carries.
const maxEmail = 254

type member struct {
	ID    ids.ID `json:"id"` // shows as member_…, and never as the sequence number
	Email string `json:"email"`
}

const selectMembers = `SELECT seq, id, email FROM members `

// scanMember fails for an email that was changed or copied from another row.
func (s *service) scanMember(row pgx.Row) (m member, err error) {
	var seq int64
	err = row.Scan(&seq, s.memberIDs.Bind(&m.ID), s.emails.Into(&m.Email, field.Row{&seq}))
	return m, err
}

func (s *service) listMembers(r *http.Request) (any, error) {
	rows, _ := s.db.Query(r.Context(), selectMembers+`ORDER BY seq`)
	return pgx.CollectRows(rows, func(row pgx.CollectableRow) (member, error) { return s.scanMember(row) })
}

func (s *service) getMember(r *http.Request) (any, error) { return s.memberInPath(r) }

// memberInPath looks the ID up, as one that parses was not necessarily issued.
func (s *service) memberInPath(r *http.Request) (member, error) {
	id, err := s.memberIDs.Parse(r.PathValue("id"))
	if err != nil {
		return member{}, err
	}
	return s.scanMember(s.db.QueryRow(r.Context(), selectMembers+`WHERE id = $1`, id))
}

func (s *service) findMember(r *http.Request) (any, error) {
	email, err := readEmail(r)
	if err != nil {
		return nil, err
	}
	return s.scanMember(s.db.QueryRow(r.Context(), selectMembers+`WHERE email_index = ANY($1)`, s.byEmail.Lookup(email)))
}

func (s *service) addMember(r *http.Request) (any, error) {
	email, err := readEmail(r)
	if err != nil {
		return nil, err
	}
	seq, err := s.nextSeq(r.Context(), "members")
	if err != nil {
		return nil, err
	}
	m := member{Email: email}
	err = s.db.QueryRow(r.Context(), `
		INSERT INTO members (seq, email, email_index) VALUES ($1, $2, $3)
		ON CONFLICT (email_index) DO NOTHING RETURNING id`,
		seq, s.emails.Value(email, field.Row{seq}), s.byEmail.Value(email),
	).Scan(s.memberIDs.Bind(&m.ID))
	if errors.Is(err, pgx.ErrNoRows) {
		return nil, refusal{http.StatusConflict, "that email is already a member's"}
	} else if err != nil {
		return nil, err
	}
	if err := s.tellOperator(fmt.Sprintf("%s joined as %q.\n", m.ID, email)); err != nil {
		logError(r, err) // the member has joined all the same
	}
	return m, nil
}

func readEmail(r *http.Request) (string, error) {
	var body struct{ Email string }
	err := json.NewDecoder(io.LimitReader(r.Body, 4096)).Decode(&body)
	email := strings.TrimSpace(body.Email)
	if err != nil || !strings.Contains(email, "@") || len(email) > maxEmail {
		return "", refusal{http.StatusBadRequest, "an email has an @ and at most 254 bytes"}
	}
	return email, nil
}
