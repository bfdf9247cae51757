package gate

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"flag"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/bench/internal/chart"
	"github.com/quoin-identity/quoin/bench/internal/drive"
	"github.com/quoin-identity/quoin/bench/internal/verdict"
	"github.com/quoin-identity/quoin/internal/testsupport/must"
)

var chartFile = flag.String("chart", "", "draw the comparison with nginx in this file")

const nginxRound = 100 * time.Millisecond

var nginxRounds = verdict.Rounds{Least: 15, Most: 61}

// way is one way in which a server is run and used.
type way struct {
	name, path  string
	connections int
	target      float64
	// noise is set if the figure lies within the machine's noise of its target. Only with -all-rounds does
	// it then fail for a miss of less than that.
	noise float64
	// A way with one of these is compared by processor time, and not by rate.
	reconnects, logs, secure bool
}

var ways = []way{
	{name: "nocatalog", path: noCatalogPath, connections: 64, target: 1},
	{name: "catalog", path: catalogPath, connections: 64, target: 1, noise: 0.07},
	{name: "2000-nocatalog", path: noCatalogPath, connections: 2000, target: 0.9},
	{name: "2000-catalog", path: catalogPath, connections: 2000, target: 0.9},
	{name: "reconnecting", path: catalogPath, connections: 64, target: 0.9, reconnects: true},
	{name: "access-log", path: catalogPath, connections: 64, target: 0.9, logs: true},
	{name: "tls", path: catalogPath, connections: 64, target: 1, secure: true},
}

const keeping, closing = "Connection: keep-alive", "Connection: close"

// requests returns what keystonemiddleware sends about each token.
func (w way) requests(s *served) (all [][]byte) {
	const text = "GET %s HTTP/1.1\r\nHost: keystone.example.com:5000\r\n" +
		"User-Agent: nova/26.2.2 keystonemiddleware.auth_token/10.1.0 keystoneauth1/5.0.0 python-requests/2.28.1 CPython/3.11.2\r\n" +
		"Accept-Encoding: gzip, deflate\r\nAccept: application/json\r\n%s\r\n" +
		"X-Subject-Token: %s\r\nOpenStack-Identity-Access-Rules: 1\r\nX-Auth-Token: %s\r\n\r\n"
	connection := keeping
	if w.reconnects {
		connection = closing
	}
	for _, subject := range s.subjects {
		all = append(all, fmt.Appendf(nil, text, w.path, connection, subject, s.caller))
	}
	return all
}

// contender is a server under load, and what each of its rounds has come to.
type contender struct {
	*process
	name string
	run  func() (replies int, took time.Duration)
	// busy is the share of a round that the server spent on its processor.
	rates, busy []float64
}

func (w way) load(b *testing.B, name string, p *process, requests [][]byte) *contender {
	if !w.secure {
		g := newGenerator(b, p.address, requests, w.connections, w.reconnects)
		return &contender{process: p, name: name, run: func() (int, time.Duration) { return g.run(nginxRound) }}
	}
	target, ok := must.Get(drive.NewTarget("https://"+p.address, &tls.Config{RootCAs: testRoots(), MinVersion: tls.VersionTLS13})), status(http.StatusOK)
	conns := make([]*drive.Conn, w.connections)
	for i := range conns {
		conns[i] = target.Conn()
		b.Cleanup(conns[i].Close)
	}
	var sent atomic.Int64
	run := func() (int, time.Duration) {
		var all sync.WaitGroup
		began, before := time.Now(), sent.Load()
		for _, conn := range conns {
			all.Go(func() {
				for more := true; more; more = time.Since(began) < nginxRound {
					must.Do(ok(must.Get(conn.Do(requests[int(sent.Add(1))%len(requests)]))))
				}
			})
		}
		all.Wait()
		return int(sent.Load() - before), time.Since(began)
	}
	for range 3 { // for the handshakes, and for the small records that follow them
		run()
	}
	return &contender{process: p, name: name, run: run}
}

func (c *contender) side(byCPU bool) side {
	return side{c.name, func() float64 {
		before := c.cpu()
		replies, took := c.run()
		used := c.cpu() - before
		c.busy = append(c.busy, used.Seconds()/took.Seconds())
		if byCPU {
			took = used
		}
		c.rates = append(c.rates, float64(replies)/took.Seconds())
		return c.rates[len(c.rates)-1]
	}}
}

// over returns the median of the ratios within each round.
func (c *contender) over(other *contender) float64 {
	ratios := slices.Clone(c.rates)
	for i := range ratios {
		ratios[i] /= other.rates[i]
	}
	return median(ratios)
}

// testCertificate is the one that Go's tests use for loopback.
func testCertificate() tls.Certificate {
	donor := httptest.NewTLSServer(nil)
	defer donor.Close()
	return donor.TLS.Certificates[0]
}

func testRoots() *x509.CertPool {
	roots := x509.NewCertPool()
	roots.AddCert(must.Get(x509.ParseCertificate(testCertificate().Certificate[0])))
	return roots
}

// start starts Quoin on a directory, and nginx with a body.
func (w way) start(b *testing.B, dir string, body []byte) (quoin, nginx *process) {
	address, logs, settings := freeAddress(), b.TempDir(), ""
	command := []string{quoinBinary(), "serve", "--data", dir, "--listen", address, "--metrics-listen", "127.0.0.1:0"}
	if w.logs {
		command = slices.Concat([]string{"sh", "-c", `exec "$@" 2>"$0"`, filepath.Join(logs, "quoin")}, command, []string{"--access-log"})
		settings = "; access_log " + filepath.Join(logs, "nginx") + " combined buffer=64k flush=1s"
	}
	if w.secure {
		own := testCertificate()
		certificate := writeFile(b, "cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: own.Certificate[0]})))
		key := writeFile(b, "key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must.Get(x509.MarshalPKCS8PrivateKey(own.PrivateKey))})))
		command = append(command, "--tls-cert", certificate, "--tls-key", key)
		settings = fmt.Sprintf("ssl; ssl_protocols TLSv1.3; ssl_certificate %s; ssl_certificate_key %s", certificate, key)
	}
	return start(b, address, slices.Concat(onServerCore, command)...), startNginx(b, body, settings)
}

// leastBusy is how much of a round a server must spend on its processor, if its rate is to be its own.
const leastBusy = 0.85

// BenchmarkValidateAgainstNginx has nginx and a bare loop send, as a fixed reply, what Quoin sends for its first token.
func BenchmarkValidateAgainstNginx(b *testing.B) {
	tokens, dir := prepareUsual(b)
	first, bodies := serve(b, dir), map[string][]byte{}
	for _, path := range []string{catalogPath, noCatalogPath} {
		bodies[path] = fetch(b, first, path, tokens.caller, tokens.subjects[0])
	}
	first.stop()
	for _, w := range ways {
		if !*allRounds {
			w.target -= w.noise
		}
		b.Run(w.name, func(b *testing.B) { w.compare(b, dir, tokens, bodies[w.path]) })
	}
}

func (w way) compare(b *testing.B, dir string, tokens *served, body []byte) {
	ours, theirs := w.start(b, dir, body)
	least, requests, byCPU := startBareLoop(b, body, tokens.subjects[0]), w.requests(tokens), w.reconnects || w.logs || w.secure
	if !w.secure && !bytes.Equal(fetch(b, theirs, w.path, tokens.caller, tokens.subjects[0]), body) {
		b.Fatal("nginx does not send the same bytes")
	}
	moveToClientCore(b)
	quoin, nginx := w.load(b, "quoin", ours, requests), w.load(b, "nginx", theirs, requests)
	bare := way{connections: w.connections, reconnects: w.reconnects}.load(b, "bare", least, requests) // it has no TLS and no log
	requireRatio(b, side{quoin.name, func() float64 {
		defer bare.side(byCPU).rate()
		return quoin.side(byCPU).rate()
	}}, nginx.side(byCPU), nginxRounds, w.target)
	b.ReportMetric(median(bare.rates), "bare/s")
	b.Logf("the bare loop has %.2f times nginx's rate; busy: quoin %.2f, nginx %.2f, bare %.2f", bare.over(nginx), median(quoin.busy), median(nginx.busy), median(bare.busy))
	if !byCPU && min(median(quoin.busy), median(nginx.busy)) < leastBusy {
		b.Error("the generator is the limit")
	}
	if w.connections >= 2000 {
		requireAtMost(b, ours.mebibytes("VmHWM"), 70, "peak-MiB")
	}
	if *chartFile != "" && w.name == "catalog" {
		drawChart(bare.over(nginx), quoin.over(nginx), median(nginx.rates))
	}
}

// drawChart scales the ratios by nginx's rate, so that the bars show what was measured side by side.
func drawChart(bare, quoin, nginxRate float64) {
	must.Do(os.WriteFile(*chartFile, []byte(chart.Bars{
		Title: fmt.Sprintf("Validations a second on one core, with a catalog of %d services", usual.Services+1),
		Bars: []chart.Bar{
			{Name: "A bare loop, sending a fixed reply", Value: bare * nginxRate, Color: 1},
			{Name: "Quoin", Value: quoin * nginxRate},
			{Name: "nginx, sending a fixed reply", Value: nginxRate, Color: 6},
		},
	}.SVG()), 0o666))
}
