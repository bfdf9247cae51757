package gate

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/testsupport/must"
)

// What must hold while one tenant abuses the server.
const (
	mostWait          = 250 // milliseconds
	mostGrowth        = 100 // MiB
	mostCPUForTenfold = 15
)

// The machine's speed drifts between the two sizes. A ratio that is within this factor of its target, on
// either side, gets two more rounds, and the median of all three counts.
const drift = 1.25

// A server that grows by more than this is killed, and so is one that a run keeps longer than that.
const memoryCap, timeCap = 2 << 10, 8 * time.Minute

// abuse is one way in which a tenant can try to take the server from the others.
type abuse struct {
	name string
	size int
	// long says that ten times the size takes minutes. The gate then compares a tenth with the size itself.
	long bool
	// brief says that the smaller size can end before any garbage is collected or any table merged. So
	// that it pays its part of those too, ten tenants do it in turn, and a tenth of the time counts.
	brief bool
	flags []string
	// prepare, if set, puts records in the store before the server starts.
	prepare func(t *tenant, size int)
	// run returns how many bytes it has left stored.
	run func(t *tenant, size int) (stored int)
}

// outcome is what one abuse has cost.
type outcome struct {
	wait, cpu time.Duration
	// growth is in MiB, beyond what was stored. It leaves out mapped files, which the kernel can drop.
	growth, withFiles float64
}

// BenchmarkNeighbour has one tenant abuse a server, while another logs in, validates and revokes.
func BenchmarkNeighbour(b *testing.B) {
	for _, a := range abuses {
		b.Run(a.name, func(b *testing.B) {
			size := a.size
			if a.long && !*tenfold {
				size /= 10
			}
			tenants := 1
			if a.brief {
				tenants = 10
			}
			var wait time.Duration
			var growth float64
			round := func() float64 {
				small, large := a.measure(b, size, tenants), a.measure(b, 10*size, 1)
				wait, growth = max(wait, small.wait, large.wait), max(growth, small.growth, large.growth)
				return float64(large.cpu) / float64(small.cpu)
			}
			ratios := []float64{round()}
			if ratios[0] > mostCPUForTenfold/drift && ratios[0] < mostCPUForTenfold*drift {
				ratios = append(ratios, round(), round())
			}
			b.Logf("times the processor time, in each round: %.1f", ratios)
			requireAtMost(b, wait.Seconds()*1000, mostWait, "ms-waited")
			requireAtMost(b, growth, mostGrowth, "MiB-grown")
			requireAtMost(b, median(ratios), mostCPUForTenfold, "times-the-cpu")
		})
	}
}

func (a abuse) measure(b *testing.B, size, tenants int) (o outcome) {
	dir := b.TempDir()
	e := reopen(b, dir)
	abusers, other := make([]*tenant, tenants), newTenant(b, e, "other", "127.0.0.1")
	for i := range abusers {
		abusers[i] = newTenant(b, e, fmt.Sprint("abuser", i), "127.0.0.2")
		if a.prepare != nil {
			a.prepare(abusers[i], size)
		}
	}
	must.Do(e.Close())
	address := freeAddress()
	server := start(b, address, slices.Concat([]string{quoinBinary(), "serve", "--data", dir, "--listen", address, "--log-level", "error"}, a.flags)...)
	defer server.stop()
	for _, t := range append([]*tenant{other}, abusers...) {
		t.connect(address)
		defer t.disconnect()
	}
	must.Get(other.useOnce())
	deadline := time.AfterFunc(timeCap, func() { _ = server.Process.Kill() })
	defer deadline.Stop()

	var ended atomic.Bool
	failed, cpu := make(chan error), server.cpu()
	go func() { failed <- other.useUntil(&ended, &o.wait) }()
	go func() { failed <- o.watchMemory(&ended, server) }()
	began := time.Now()
	var stored float64
	for _, t := range abusers {
		stored += float64(a.run(t, size)) / (1 << 20)
	}
	o.cpu = (server.cpu() - cpu) / time.Duration(tenants)
	took := time.Since(began) / time.Duration(tenants)
	ended.Store(true)
	if err := errors.Join(<-failed, <-failed); err != nil {
		b.Errorf("at the size %d: %v", size, err)
	}
	o.growth, o.withFiles = o.growth-stored, o.withFiles-stored
	b.Logf("size %d: took %.2f s, cpu %.2f s, stored %.0f MiB, grew %.0f MiB more (%.0f with mapped files), longest wait %.0f ms",
		size, took.Seconds(), o.cpu.Seconds(), stored, o.growth, o.withFiles, o.wait.Seconds()*1000)
	return o
}

// watchMemory notes the most that a server grows.
func (o *outcome) watchMemory(ended *atomic.Bool, server *process) error {
	own, all := server.mebibytes("RssAnon"), server.mebibytes("VmRSS")
	for last := false; !last; time.Sleep(10 * time.Millisecond) {
		last = ended.Load()
		o.growth, o.withFiles = max(o.growth, server.mebibytes("RssAnon")-own), max(o.withFiles, server.mebibytes("VmRSS")-all)
		if o.growth > memoryCap {
			return errors.Join(fmt.Errorf("the server has grown by %.0f MiB", o.growth), server.Process.Kill())
		}
	}
	return nil
}

// useUntil keeps using the server, and notes the longest wait for any reply.
func (t *tenant) useUntil(ended *atomic.Bool, longest *time.Duration) error {
	for last := false; !last; time.Sleep(20 * time.Millisecond) {
		last = ended.Load()
		wait, err := t.useOnce()
		if err != nil {
			return fmt.Errorf("the other tenant: %w", err)
		}
		*longest = max(*longest, wait)
	}
	return nil
}

// useOnce logs in on a new connection, validates the token, revokes it, and sees that it is dead. It
// returns the longest wait.
func (t *tenant) useOnce() (longest time.Duration, err error) {
	t.disconnect()
	var subject string
	for _, step := range []struct {
		method, caller, body string
		status               int
	}{
		{http.MethodPost, "", passwordLogin(t.memberID, tenantPassword, t.projectID), http.StatusCreated},
		{http.MethodGet, t.member, "", http.StatusOK},
		{http.MethodDelete, t.member, "", http.StatusNoContent},
		{http.MethodGet, t.member, "", http.StatusNotFound},
	} {
		began := time.Now()
		r, err := t.send(request{method: step.method, path: "/v3/auth/tokens", caller: step.caller, subject: subject, body: step.body})
		if err != nil || r.status != step.status {
			return 0, errors.Join(err, fmt.Errorf("%s of a token gave %d: %s", step.method, r.status, r.start))
		}
		longest = max(longest, time.Since(began))
		if subject == "" {
			subject = r.token
		}
	}
	return longest, nil
}
