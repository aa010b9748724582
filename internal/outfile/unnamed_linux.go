package outfile

import (
	"os"
	"strconv"

	"golang.org/x/sys/unix"
)

func procPath(fd uintptr) string { return "/proc/self/fd/" + strconv.Itoa(int(fd)) }

// openUnnamed returns nil where O_TMPFILE, or the /proc that names it, is missing.
func openUnnamed(dir, name string) *os.File {
	fd, err := unix.Open(dir, unix.O_TMPFILE|unix.O_RDWR|unix.O_CLOEXEC, 0o600)
	if err != nil {
		return nil
	}
	if unix.Access(procPath(uintptr(fd)), unix.F_OK) != nil {
		unix.Close(fd)
		return nil
	}
	return os.NewFile(uintptr(fd), name)
}

func linkUnnamed(f *os.File, path string) error {
	return unix.Linkat(unix.AT_FDCWD, procPath(f.Fd()), unix.AT_FDCWD, path, unix.AT_SYMLINK_FOLLOW)
}
