package gate

import (
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/bench/internal/verdict"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/ops/synth"
	"github.com/quoin-identity/quoin/internal/testsupport/must"
)

// together returns the rate of some operations, each on a goroutine of its own. All run
// for the same time, so none has the machine to itself at the end.
func together(ops ...func(int)) float64 {
	var total atomic.Int64
	var workers sync.WaitGroup
	began := time.Now()
	for _, op := range ops {
		workers.Go(func() {
			count := 0
			for ; count%64 != 0 || time.Since(began) < 25*time.Millisecond; count++ {
				op(count)
			}
			total.Add(int64(count))
		})
	}
	workers.Wait()
	return float64(total.Load()) / time.Since(began).Seconds()
}

// awaitTwoProcessors returns when two engines that share nothing run twice as fast as
// one. For seconds at a time a shared machine can give one processor, or two threads of one.
// It comes before a round and knows nothing of its result, so it picks no rounds.
func awaitTwoProcessors(b *testing.B, deadline time.Time, one, other func(int)) {
	for together(one, other) < 1.9*together(one) {
		if time.Now().After(deadline) {
			b.Fatal("this machine does not give two processors: two separate engines do not run twice as fast as one")
		}
	}
}

func BenchmarkValidateOnTwoProcessors(b *testing.B) {
	validators := func() (first, second func(int)) {
		e := open(b, "", usual)
		tokens := packed(must.Get(synth.Tokens(b.Context(), node.Of(e), 2*tokensPerRound, usual.Subject)))
		return validator(e, tokens[:tokensPerRound]), validator(e, tokens[tokensPerRound:])
	}
	first, second := validators()
	separate, _ := validators()
	runtime.GC()
	deadline := time.Now().Add(2 * time.Minute)
	requireRatio(b, side{"two", func() float64 { return together(first, second) }}, side{"one", func() float64 {
		awaitTwoProcessors(b, deadline, first, separate)
		return together(first)
	}}, verdict.Rounds{Least: 21, Most: 101}, 1.8)
}
