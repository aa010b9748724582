package server

import (
	"cmp"
	"context"
	"net/http"
	"strconv"
	"time"

	"github.com/sealry/sealry/internal/relay"
)

func (s *Server) handlers() map[relay.Route]handler {
	return map[relay.Route]handler{
		relay.RouteInfo:          s.info,
		relay.RouteSync:          s.sync,
		relay.RouteDeleteAccount: s.deleteAccount,
		relay.RouteSendMail:      s.sendMail,
		relay.RouteFetchMail:     s.fetchMail,
		relay.RouteDeleteMail:    s.deleteMail,
		relay.RouteHealth:        s.health,
		relay.RouteMetrics:       s.metrics,
	}
}

func done(err error) (response, error) { return response{status: http.StatusNoContent}, err }

func (s *Server) info(*request) (response, error) {
	return jsonResponse(http.StatusOK, relay.Info{Relay: s.db.ID(), Time: s.opts.Now().Unix()}), nil
}

func (s *Server) sync(q *request) (response, error) {
	parsed, err := relay.ParseSyncRequest(q.body)
	if err != nil {
		return response{}, err
	}
	reply, err := s.db.Sync(q.ctx, q.proof, parsed)
	if err != nil {
		return response{}, err
	}
	s.stats.sync(reply)
	return response{reply.Status(), relay.BinaryType, reply.Bytes()}, nil
}

func (s *Server) deleteAccount(q *request) (response, error) {
	return done(s.db.DeleteAccount(q.ctx, q.proof))
}

func (s *Server) sendMail(q *request) (response, error) {
	if len(q.body) == 0 {
		return done(relay.Refuse(relay.CodeMalformed, "the message is empty"))
	}
	return done(s.db.SendMail(q.ctx, q.proof, q.key, q.body))
}

func (s *Server) fetchMail(q *request) (response, error) {
	after, err := strconv.ParseUint(cmp.Or(q.URL.Query().Get("after"), "0"), 10, 63)
	if err != nil {
		return done(relay.Refuse(relay.CodeMalformed, "after is not a sequence number"))
	}
	page, err := s.db.FetchMail(q.ctx, q.proof, int64(after))
	return response{http.StatusOK, relay.BinaryType, relay.AppendMail(nil, page)}, err
}

func (s *Server) deleteMail(q *request) (response, error) {
	ids, err := relay.ParseMailIDs(q.body)
	if err != nil {
		return done(err)
	}
	return done(s.db.DeleteMail(q.ctx, q.proof, ids))
}

func (s *Server) health(q *request) (response, error) {
	ctx, cancel := context.WithTimeout(q.ctx, 5*time.Second)
	defer cancel()
	return response{http.StatusOK, "text/plain; charset=utf-8", []byte("ok\n")}, s.db.Check(ctx)
}

func (s *Server) metrics(*request) (response, error) {
	return response{http.StatusOK, "text/plain; version=0.0.4; charset=utf-8", s.stats.text()}, nil
}
