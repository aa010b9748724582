package server

import (
	"bytes"
	"fmt"
	"time"

	"github.com/VictoriaMetrics/metrics"

	"github.com/sealry/sealry/internal/relay"
)

// stats are a server's Prometheus metrics. No label comes from a client.
type stats struct{ set *metrics.Set }

func newStats(inFlight func() int) *stats {
	set := metrics.NewSet()
	set.NewGauge("sealry_relay_requests_in_flight", func() float64 { return float64(inFlight()) })
	return &stats{set}
}

func (s *stats) count(name string, n int) { s.set.GetOrCreateCounter("sealry_relay_" + name).Add(n) }

func (s *stats) request(route relay.Route, status int, took time.Duration, in, out int) {
	s.count(fmt.Sprintf(`requests_total{route=%q,status="%d"}`, route.Name, status), 1)
	s.count("received_bytes_total", in)
	s.count("sent_bytes_total", out)
	s.set.GetOrCreatePrometheusHistogram(fmt.Sprintf(`sealry_relay_request_duration_seconds{route=%q}`, route.Name)).Update(took.Seconds())
}

func (s *stats) sync(reply *relay.SyncReply) {
	var verdicts [relay.NoRoom + 1]int
	for _, v := range reply.Verdicts {
		verdicts[v]++
	}
	for v, name := range [...]string{relay.Stored: "stored", relay.Stale: "stale", relay.NoRoom: "no_room"} {
		s.count(`records_offered_total{verdict="`+name+`"}`, verdicts[v])
	}
	s.count("records_sent_total", len(reply.Records))
	if reply.State == relay.Reset {
		s.count("resets_total", 1)
	}
}

func (s *stats) text() []byte {
	var b bytes.Buffer
	s.set.WritePrometheus(&b)
	metrics.WriteProcessMetrics(&b)
	return b.Bytes()
}
