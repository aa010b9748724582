package filecmd

import (
	"os"

	"golang.org/x/sys/unix"
)

// widenPipes gives each file that is a pipe room for several chunks, in place of
// half of one. It does nothing to other files, or past the user's quota.
func widenPipes(files ...*os.File) {
	for _, f := range files {
		if conn, err := f.SyscallConn(); err == nil {
			conn.Control(func(fd uintptr) { unix.FcntlInt(fd, unix.F_SETPIPE_SZ, 1<<20) })
		}
	}
}
