// Package outfile writes a file so that it appears whole or not at all.
//
// Data goes to a temporary file beside the target, with mode 0600, and takes the
// target's name only after it has been synced. On Linux that file has no name
// until then, so not even kill -9 leaves it behind.
package outfile

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
)

// Options say how a file is created.
type Options struct {
	Secret      bool // mode 0600, and not what the umask or the replaced file gives
	Replace     bool // an existing regular file may be replaced
	RegularOnly bool // a FIFO or device counts as existing, and is not written to
}

// A File is output in progress. Call Commit to keep it, and defer Abort.
type File struct {
	*os.File
	name    string // as the user gave it
	target  string // with links followed
	temp    string // empty while the file has no name
	inPlace bool
	opts    Options
	old     fs.FileInfo // the file being replaced
	done    bool
}

// pending holds the files that AbortAll must remove. Its lock also keeps a
// signal from ending the process halfway through a commit.
var pending struct {
	sync.Mutex
	files map[*File]bool
}

// Create starts the file at path. If something is there and Replace is not set,
// the error is [fs.ErrExist]. A symbolic link is followed, and a FIFO or device
// is written in place.
func Create(path string, opts Options) (*File, error) { return create(path, opts, openUnnamed) }

func create(path string, opts Options, openUnnamed func(dir, name string) *os.File) (*File, error) {
	f := &File{name: path, opts: opts}
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		if _, err := os.Lstat(path); err == nil && !opts.Replace {
			return nil, f.fail("create", fs.ErrExist)
		}
	case err != nil:
		return nil, f.fail("create", err)
	case info.IsDir():
		return nil, f.fail("create", errors.New("is a directory"))
	case !info.Mode().IsRegular() && !opts.RegularOnly:
		f.inPlace = true
		if f.File, err = os.OpenFile(path, os.O_WRONLY, 0); err != nil {
			return nil, err
		}
		return f, nil
	case !opts.Replace || !info.Mode().IsRegular():
		return nil, f.fail("create", fs.ErrExist)
	default:
		f.old = info
	}
	if f.target, err = follow(path); err != nil {
		return nil, f.fail("create", err)
	}

	pending.Lock()
	defer pending.Unlock()
	if f.File = openUnnamed(f.dir(), path); f.File == nil {
		f.temp = f.tempName()
		if f.File, err = os.OpenFile(f.temp, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600); err != nil {
			return nil, f.fail("create", err)
		}
	}
	if pending.files == nil {
		pending.files = map[*File]bool{}
	}
	pending.files[f] = true
	return f, nil
}

// Write creates, fills and commits a file.
func Write(path string, data []byte, opts Options) error {
	f, err := Create(path, opts)
	if err != nil {
		return err
	}
	defer f.Abort()
	if _, err := f.Write(data); err != nil {
		return f.fail("write", err)
	}
	return f.Commit()
}

// follow resolves the links at the end of path, dangling ones too. It never
// cleans a path, as "link/.." is not the directory that holds the link.
func follow(path string) (string, error) {
	for range 40 {
		dest, err := os.Readlink(path)
		if err != nil {
			if _, base := filepath.Split(path); base == "" {
				return "", errors.New("not a file name")
			}
			return path, nil
		}
		if dir, _ := filepath.Split(path); !filepath.IsAbs(dest) {
			dest = dir + dest
		}
		path = dest
	}
	return "", errors.New("too many levels of symbolic links")
}

func (f *File) dir() string {
	dir, _ := filepath.Split(f.target)
	return dir + "."
}

func (f *File) tempName() string {
	dir, _ := filepath.Split(f.target)
	return dir + ".sealry-" + rand.Text()[:12] + ".tmp"
}

// fail names the user's path in an error, in place of the temporary one.
func (f *File) fail(op string, err error) error {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		err = e.Err
	} else if e, ok := errors.AsType[*os.LinkError](err); ok {
		err = e.Err
	}
	return &fs.PathError{Op: op, Path: f.name, Err: err}
}

// InPlace reports whether writes go straight to a FIFO or device.
func (f *File) InPlace() bool { return f.inPlace }

// Target returns where the file will appear, with links followed.
func (f *File) Target() string { return f.target }

// Commit syncs the file and gives it its name. If it fails, the target is as it
// was, unless only the last sync of the directory failed.
func (f *File) Commit() error {
	if f.inPlace {
		f.done = true
		if info, err := f.Stat(); err == nil && info.Mode()&(fs.ModeDevice|fs.ModeCharDevice) == fs.ModeDevice {
			if err := f.Sync(); err != nil {
				f.File.Close()
				return err
			}
		}
		return f.File.Close()
	}
	defer f.Abort()
	f.setMode()
	if err := f.Sync(); err != nil {
		return f.fail("sync", err)
	}
	if err := f.publish(); err != nil {
		return f.fail("create", err)
	}
	if err := syncDir(f.dir()); err != nil {
		return fmt.Errorf("%s was written, but may not survive a crash: %w", f.name, err)
	}
	return nil
}

// setMode does its best: some file systems have no owners or modes, and 0600 is
// safe to leave.
func (f *File) setMode() {
	if f.old != nil {
		keepOwner(f.File, f.old)
	}
	switch {
	case f.opts.Secret:
		f.Chmod(0o600)
	case f.old != nil:
		f.Chmod(f.old.Mode().Perm())
	default:
		f.Chmod(0o666 &^ umask())
	}
}

func (f *File) publish() error {
	pending.Lock()
	defer pending.Unlock()
	if f.done {
		return fs.ErrClosed
	}
	if f.temp == "" {
		// A link cannot replace a file, so that case passes through a name.
		err := linkUnnamed(f.File, f.target)
		if err == nil {
			if err = f.File.Close(); err != nil {
				os.Remove(f.target)
			}
			return err
		}
		if !f.opts.Replace || !errors.Is(err, fs.ErrExist) {
			return err
		}
		temp := f.tempName()
		if err := linkUnnamed(f.File, temp); err != nil {
			return err
		}
		f.temp = temp
	}
	if err := f.File.Close(); err != nil {
		return err
	}
	if err := rename(f.temp, f.target, f.opts.Replace); err != nil {
		return err
	}
	f.temp = ""
	return nil
}

// Abort discards the file. It does nothing after Commit.
func (f *File) Abort() {
	pending.Lock()
	defer pending.Unlock()
	f.abort()
}

func (f *File) abort() {
	if f.done {
		return
	}
	f.done = true
	f.File.Close()
	if f.temp != "" {
		os.Remove(f.temp)
	}
	delete(pending.files, f)
}

// AbortAll discards all output in progress and blocks any later commit. It is
// for a process that is about to exit on a signal.
func AbortAll() {
	pending.Lock()
	for f := range pending.files {
		f.abort()
	}
}
