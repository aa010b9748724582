package main

import (
	"embed"
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"

	"github.com/jackc/pgx/v5"

	"github.com/sealry/sealry/fise/fisehttp"
	"github.com/sealry/sealry/ids"
)

//go:embed web
var web embed.FS

func (s *service) routes() http.Handler {
	api := http.NewServeMux()
	api.Handle("GET /api/members", endpoint(s.listMembers))
	api.Handle("POST /api/members", endpoint(s.addMember))
	api.Handle("POST /api/members/find", endpoint(s.findMember)) // a POST keeps the email out of access logs
	api.Handle("GET /api/members/{id}", endpoint(s.getMember))
	api.Handle("GET /api/members/{id}/uploads", endpoint(s.listUploads))
	api.Handle("POST /api/members/{id}/uploads", endpoint(s.addUpload))
	api.Handle("POST /api/backups", endpoint(s.addBackup))

	mux := http.NewServeMux()
	mux.Handle("/api/", fisehttp.Wrap(api, s.rules, fisehttp.Options{OnError: logError}))
	mux.Handle("GET /fise.js", fisehttp.Script(s.rules))
	mux.HandleFunc("GET /files/{id}", func(w http.ResponseWriter, r *http.Request) {
		if err := s.serveUpload(w, r); err != nil {
			status, message := explain(r, err)
			http.Error(w, message, status)
		}
	})
	mux.Handle("GET /{$}", page("web/home.html"))
	mux.Handle("GET /members/{id}", page("web/member.html"))
	mux.Handle("GET /web/", http.FileServerFS(web))

	return http.NewCrossOriginProtection().Handler(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		mux.ServeHTTP(w, r)
	}))
}

func page(name string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) { http.ServeFileFS(w, r, web, name) }
}

// An endpoint answers with JSON, which fisehttp.Wrap then puts in an envelope.
type endpoint func(*http.Request) (any, error)

func (e endpoint) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, maxUpload)
	result, err := e(r)
	w.Header().Set("Content-Type", "application/json")
	if err != nil {
		status, message := explain(r, err)
		w.WriteHeader(status)
		result = map[string]string{"error": message}
	}
	json.NewEncoder(w).Encode(result)
}

// A refusal is an error that the client caused and may read.
type refusal struct {
	status  int
	message string
}

func (e refusal) Error() string { return e.message }

// explain returns what to tell the client, and logs the errors that are ours.
func explain(r *http.Request, err error) (status int, message string) {
	if e, ok := errors.AsType[refusal](err); ok {
		return e.status, e.message
	}
	if _, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return http.StatusRequestEntityTooLarge, "a file is limited to 64 MiB"
	}
	if errors.Is(err, pgx.ErrNoRows) || errors.Is(err, ids.ErrSyntax) {
		return http.StatusNotFound, "not found"
	}
	logError(r, err)
	return http.StatusInternalServerError, "internal error"
}

// logError can log errors whole, since none of Sealry's quotes a plaintext.
func logError(r *http.Request, err error) {
	slog.Error("request failed", "method", r.Method, "path", r.URL.Path, "error", err)
}
