package fprot

import "io"

// Info is what a file shows without a key. None of it is authenticated.
type Info struct {
	Password   bool  // it is under a password
	Recipients int   // public keys; FProt does not say which
	EndMarked  bool  // it has an end mark
	Size       int64 // of the plaintext
}

// Inspect describes the file in src. It fails if the framing is broken or cut
// short. Of a marked regular file it reads only the header and the last chunk.
func Inspect(src io.Reader) (Info, error) {
	var frames frameSource
	if file, ok := spanOf(src); ok {
		frames.file = file
	}
	h, err := frames.start(src)
	if err != nil {
		return Info{}, err
	}
	info := Info{Password: h.password(), EndMarked: h.end != unmarked}
	if !info.Password {
		info.Recipients = len(h.blocks)
	}
	frames.usePositions()
	buf := buffers.Get().(*buffer)
	defer buffers.Put(buf)
	for {
		j := job{buf: buf}
		if !frames.next(&j) {
			return info, nil
		}
		if j.err != nil {
			return Info{}, j.err
		}
		info.Size += int64(j.size - overhead)
	}
}
