package outfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sys/windows"
)

// Windows has no modes: a new file takes the access list of its folder.

func umask() fs.FileMode { return 0 }

func keepOwner(*os.File, fs.FileInfo) {}

// syncDir has nothing to do after a move with MOVEFILE_WRITE_THROUGH.
func syncDir(string) error { return nil }

// widePath lifts the limit of 260 characters, as package os does for its own calls.
func widePath(path string) (*uint16, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	switch {
	case len(path) < 248, strings.HasPrefix(path, `\\?\`), strings.HasPrefix(path, `\\.\`):
	case strings.HasPrefix(path, `\\`):
		path = `\\?\UNC\` + path[2:]
	default:
		path = `\\?\` + path
	}
	return windows.UTF16PtrFromString(path)
}

func rename(from, to string, replace bool) error {
	src, err := widePath(from)
	if err != nil {
		return err
	}
	dst, err := widePath(to)
	if err != nil {
		return err
	}
	flags := uint32(windows.MOVEFILE_WRITE_THROUGH)
	if replace {
		flags |= windows.MOVEFILE_REPLACE_EXISTING
	}
	// Virus scanners and indexers hold new files open for a moment.
	for wait := time.Millisecond; ; wait *= 2 {
		err := windows.MoveFileEx(src, dst, flags)
		busy := errors.Is(err, windows.ERROR_SHARING_VIOLATION) || errors.Is(err, windows.ERROR_ACCESS_DENIED)
		if !busy || wait > time.Second {
			return err
		}
		time.Sleep(wait)
	}
}

// Lock waits until no other process holds the lock of the file at path. An open
// file cannot be replaced here, so the lock is a file of its own beside it, or
// inside it if it is a folder.
func Lock(path string) (unlock func(), err error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	name := path + ".lock"
	if info.IsDir() {
		name = filepath.Join(path, ".sealry.lock")
	}
	f, err := os.OpenFile(name, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	if err := windows.LockFileEx(windows.Handle(f.Fd()), windows.LOCKFILE_EXCLUSIVE_LOCK, 0, 1, 0, new(windows.Overlapped)); err != nil {
		f.Close()
		return nil, &fs.PathError{Op: "lock", Path: path, Err: err}
	}
	return func() { f.Close() }, nil
}
