package gate

import (
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/synth"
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
func awaitTwoProcessors(b *testing.B, one, other func(int)) {
	for began := time.Now(); together(one, other) < 1.9*together(one); {
		if time.Since(began) > 20*time.Second {
			fmt.Println("Not measured on two processors: two separate engines do not run twice as fast here")
			b.SkipNow()
		}
	}
}

func BenchmarkValidateOnTwoProcessors(b *testing.B) {
	validators := func() (first, second func(int)) {
		e := open(b, "", usual)
		tokens := packed(must(synth.Tokens(b.Context(), node.Of(e), 2*tokensPerRound, usual.Subject)))
		return validator(e, tokens[:tokensPerRound]), validator(e, tokens[tokensPerRound:])
	}
	first, second := validators()
	separate, _ := validators()
	runtime.GC()
	requireRatio(b, side{"two", func() float64 { return together(first, second) }}, side{"one", func() float64 {
		awaitTwoProcessors(b, first, separate)
		return together(first)
	}}, 21, 1.8)
}
