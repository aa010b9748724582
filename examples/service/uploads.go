package main

import (
	"crypto/rand"
	"io"
	"mime"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/jackc/pgx/v5"

	"github.com/sealry/sealry/field"
	"github.com/sealry/sealry/fprot"
	"github.com/sealry/sealry/ids"
)

const (
	maxUpload = 64 << 20
	maxLabel  = 255 // bytes of a file's name, and of its type
)

// shownTypes are the types that a browser may show. Any other is a download,
// since a member's HTML or SVG would run as one of our pages.
var shownTypes = []string{"audio/mpeg", "image/gif", "image/jpeg", "image/png", "image/webp", "text/plain", "video/mp4", "video/webm"}

// A fileInfo is sealed as one value. Name and Type are whatever the member sent.
type fileInfo struct {
	Name string `json:"name"`
	Type string `json:"type"`
	Size int64  `json:"size"`
}

type upload struct {
	ID ids.ID `json:"id"`
	fileInfo
	file string // in the uploads folder
}

const selectUploads = `SELECT seq, id, info, file FROM uploads `

func (s *service) scanUpload(row pgx.Row) (u upload, err error) {
	var seq int64
	err = row.Scan(&seq, s.uploadIDs.Bind(&u.ID), s.infos.Into(&u.fileInfo, field.Row{&seq}), &u.file)
	return u, err
}

func (s *service) listUploads(r *http.Request) (any, error) {
	m, err := s.memberInPath(r)
	if err != nil {
		return nil, err
	}
	rows, _ := s.db.Query(r.Context(), selectUploads+`WHERE member_id = $1 ORDER BY seq`, m.ID)
	return pgx.CollectRows(rows, func(row pgx.CollectableRow) (upload, error) { return s.scanUpload(row) })
}

// addUpload encrypts the request's body as it arrives. It does not take a
// multipart form, which net/http would spool to disk as plaintext.
func (s *service) addUpload(r *http.Request) (any, error) {
	m, err := s.memberInPath(r)
	if err != nil {
		return nil, err
	}
	u := upload{file: rand.Text() + ".fprot"}
	u.Name, err = url.PathUnescape(r.Header.Get("File-Name"))
	u.Type = r.Header.Get("Content-Type")
	if err != nil || u.Name == "" || !isLabel(u.Name) || !isLabel(u.Type) {
		return nil, refusal{http.StatusBadRequest, "a file needs a name, and its name and type are UTF-8 of at most 255 bytes"}
	}

	// The file is whole before its row exists, which backups rely on.
	err = createEncrypted(filepath.Join(s.dir, "uploads", u.file), s.uploadsTo, func(w io.Writer) (err error) {
		u.Size, err = io.Copy(w, r.Body)
		return err
	})
	if err != nil {
		return nil, err
	}
	seq, err := s.nextSeq(r.Context(), "uploads")
	if err != nil {
		return nil, err
	}
	err = s.db.QueryRow(r.Context(), `INSERT INTO uploads (seq, member_id, info, file) VALUES ($1, $2, $3, $4) RETURNING id`,
		seq, m.ID, s.infos.Value(u.fileInfo, field.Row{seq}), u.file,
	).Scan(s.uploadIDs.Bind(&u.ID))
	return u, err
}

func isLabel(s string) bool { return len(s) <= maxLabel && utf8.ValidString(s) }

// serveUpload decrypts only the chunks that the request's range needs. If one of
// them is damaged, the response stops short of its Content-Length.
func (s *service) serveUpload(w http.ResponseWriter, r *http.Request) error {
	id, err := s.uploadIDs.Parse(r.PathValue("id"))
	if err != nil {
		return err
	}
	u, err := s.scanUpload(s.db.QueryRow(r.Context(), selectUploads+`WHERE id = $1`, id))
	if err != nil {
		return err
	}
	f, err := os.OpenInRoot(filepath.Join(s.dir, "uploads"), u.file)
	if err != nil {
		return err
	}
	defer f.Close()
	stat, err := f.Stat()
	if err != nil {
		return err
	}
	content, err := fprot.NewReaderAt(f, stat.Size(), s.uploadsWith)
	if err != nil {
		return err
	}

	disposition, contentType := "attachment", "application/octet-stream"
	if slices.Contains(shownTypes, u.Type) {
		disposition, contentType = "inline", u.Type
	}
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Content-Disposition", mime.FormatMediaType(disposition, map[string]string{"filename": u.Name}))
	http.ServeContent(w, r, "", time.Time{}, io.NewSectionReader(content, 0, content.Size()))
	return nil
}

// createEncrypted stores what write writes as a new FProt file. If write fails
// there is no file, and one that a crash cuts short never passes for whole.
func createEncrypted(path string, to *fprot.PublicKey, write func(io.Writer) error) (err error) {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	defer func() {
		if f.Close(); err != nil {
			os.Remove(path)
		}
	}()
	w, err := fprot.NewWriter(f, fprot.Options{}, to)
	if err != nil {
		return err
	}
	defer w.Abort()
	if err := write(w); err != nil {
		return err
	}
	if err := w.Close(); err != nil {
		return err
	}
	return f.Sync()
}
