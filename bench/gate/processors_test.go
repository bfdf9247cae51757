package gate

import (
	"crypto/sha256"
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

// awaitTwoProcessors returns when work that shares nothing runs twice as fast on two. A
// shared machine can go for seconds with only one to give.
func awaitTwoProcessors(b *testing.B) {
	hash := func(int) { sha256.Sum256(make([]byte, 256)) }
	for began := time.Now(); together(hash, hash) < 1.9*together(hash); {
		if time.Since(began) > 30*time.Second {
			fmt.Println("Not measured on two processors: this machine does not give two at once")
			b.SkipNow()
		}
	}
}

func BenchmarkValidateOnTwoProcessors(b *testing.B) {
	e := open(b, "", usual)
	tokens := packed(must(synth.Tokens(b.Context(), node.Of(e), 2*tokensPerRound, usual.Subject)))
	first, second := validator(e, tokens[:tokensPerRound]), validator(e, tokens[tokensPerRound:])
	runtime.GC()
	requireRatio(b, side{"two", func() float64 { return together(first, second) }}, side{"one", func() float64 {
		awaitTwoProcessors(b)
		return together(first)
	}}, 21, 1.8)
}
