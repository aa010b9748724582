package server

import (
	"net/http"
	"net/netip"
	"strings"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/sealry/sealry/internal/relay"
)

const (
	burstSeconds = 4
	maxTracked   = 100_000 // clients in a limiter
)

// A limiter holds a token bucket for each client.
type limiter[K comparable] struct {
	perSecond int
	mu        sync.Mutex
	buckets   map[K]*rate.Limiter
}

func newLimiter[K comparable](perSecond int) *limiter[K] {
	return &limiter[K]{perSecond: perSecond, buckets: map[K]*rate.Limiter{}}
}

// take counts a request, or returns the refusal for one too many.
func (l *limiter[K]) take(client K, now time.Time) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	bucket := l.buckets[client]
	if bucket == nil {
		if len(l.buckets) >= maxTracked {
			for other := range l.buckets { // a random one starts afresh
				delete(l.buckets, other)
				break
			}
		}
		bucket = rate.NewLimiter(rate.Limit(l.perSecond), burstSeconds*l.perSecond)
		l.buckets[client] = bucket
	}
	if bucket.AllowN(now, 1) {
		return nil
	}
	err := relay.Refuse(relay.CodeRate, "too many requests: the limit is %d a second", l.perSecond)
	err.RetryAfter = time.Second
	return err
}

// forgetIdle drops the buckets that are full, and so as good as new.
func (l *limiter[K]) forgetIdle(now time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for client, bucket := range l.buckets {
		if bucket.TokensAt(now) >= float64(bucket.Burst()) {
			delete(l.buckets, client)
		}
	}
}

// clientAddress returns the client's IPv4 address, or the /64 of its IPv6 address.
// Of X-Forwarded-For only the last entry counts: the client wrote the others.
func clientAddress(r *http.Request, trustProxy bool) [16]byte {
	addr := parseAddress(r.RemoteAddr)
	if all := strings.Join(r.Header.Values("X-Forwarded-For"), ","); trustProxy {
		if last := parseAddress(strings.TrimSpace(all[strings.LastIndexByte(all, ',')+1:])); last.IsValid() {
			addr = last
		}
	}
	b := addr.As16()
	if !addr.Unmap().Is4() {
		clear(b[8:])
	}
	return b
}

func parseAddress(s string) netip.Addr {
	if withPort, err := netip.ParseAddrPort(s); err == nil {
		return withPort.Addr()
	}
	addr, _ := netip.ParseAddr(s)
	return addr
}
