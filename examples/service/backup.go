package main

import (
	"archive/zip"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
)

// addBackup writes one file, for the operator's public key, that holds all of
// the service's data. No part of it touches the disk unencrypted.
func (s *service) addBackup(r *http.Request) (any, error) {
	name := datedName(".zip.fprot")
	err := createEncrypted(filepath.Join(s.dir, "backups", name), s.backupsTo, func(w io.Writer) error {
		return s.archive(r.Context(), w)
	})
	return map[string]string{"file": "backups/" + name}, err
}

// archive writes database.sql and the uploads folder as a zip, which unlike tar
// takes a dump whose size is not yet known.
func (s *service) archive(ctx context.Context, w io.Writer) error {
	archive := zip.NewWriter(w)
	dump, err := archive.CreateHeader(&zip.FileHeader{Name: "database.sql", Method: zip.Deflate, Modified: time.Now()})
	if err != nil {
		return err
	}
	if err := s.dumpDatabase(ctx, dump); err != nil {
		return err
	}

	// Uploads are only ever added, so a list taken now covers the dump's rows.
	rows, _ := s.db.Query(ctx, `SELECT file FROM uploads ORDER BY seq`)
	files, err := pgx.CollectRows(rows, pgx.RowTo[string])
	if err != nil {
		return err
	}
	for _, file := range files {
		if err := s.archiveUpload(archive, file); err != nil {
			return err
		}
	}
	return archive.Close()
}

// archiveUpload copies a file as it is stored, so it takes no key.
func (s *service) archiveUpload(archive *zip.Writer, file string) error {
	f, err := os.OpenInRoot(filepath.Join(s.dir, "uploads"), file)
	if err != nil {
		return err
	}
	defer f.Close()
	w, err := archive.CreateHeader(&zip.FileHeader{Name: "uploads/" + file, Method: zip.Store, Modified: time.Now()})
	if err != nil {
		return err
	}
	_, err = io.Copy(w, f)
	return err
}

func (s *service) dumpDatabase(ctx context.Context, w io.Writer) error {
	// Other users can read a command's arguments, so the password goes apart.
	u, err := url.Parse(s.dsn)
	if err != nil || u.Scheme == "" {
		return errors.New("a backup needs -dsn to be a postgres:// URL")
	}
	if u.User != nil {
		u.User = url.User(u.User.Username())
	}
	cmd := exec.CommandContext(ctx, s.pgDump, "--no-owner", "--no-password", "--dbname", u.String())
	cmd.Env = append(os.Environ(), "PGPASSWORD="+s.db.Config().ConnConfig.Password)
	var complaint strings.Builder
	cmd.Stdout, cmd.Stderr = w, &complaint
	if err := cmd.Run(); err != nil {
		return fmt.Errorf("pg_dump: %w: %s", err, complaint.String())
	}
	return nil
}
