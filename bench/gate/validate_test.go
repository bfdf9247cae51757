package gate

import (
	"context"
	"crypto/aes"
	"crypto/cipher"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"runtime"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/bench/internal/verdict"
	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/revocation"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/ops/synth"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/testsupport/must"
	"github.com/quoin-identity/quoin/revindex"
)

// Short rounds let both sides of a comparison share the machine's mood.
const tokensPerRound = 10_000

var shortRounds = verdict.Rounds{Least: 45, Most: 180}

func validator(e *engine.Engine, tokens []string) func(int) {
	return func(i int) {
		_, err := e.Validate(tokens[i%len(tokens)])
		must.Do(err)
	}
}

// packed returns the tokens side by side in memory. A server has a token in its cache
// from reading the request, so a miss on the text is no cost of validation.
func packed(tokens []string) []string {
	all := strings.Join(tokens, "")
	for i, text := range tokens {
		tokens[i], all = all[:len(text)], all[len(text):]
	}
	return tokens
}

// unseen validates each token once. They are issued many rounds ahead, so that nothing
// of their issue is still in the processor's cache.
func unseen(b *testing.B, name string, e *engine.Engine, subject func(int) format.Subject) side {
	var tokens []string
	return side{name, func() float64 {
		if len(tokens) == 0 {
			tokens = packed(must.Get(synth.Tokens(b.Context(), node.Of(e), shortRounds.Least*tokensPerRound, subject)))
			runtime.GC()
		}
		round := tokens[:tokensPerRound]
		tokens = tokens[tokensPerRound:]
		return rateOf(len(round), validator(e, round))
	}}
}

func requireNoAllocations(b *testing.B, e *engine.Engine, subject func(int) format.Subject) {
	b.Helper()
	const runs = 1000
	validate, next := validator(e, must.Get(synth.Tokens(b.Context(), node.Of(e), runs+1, subject))), 0
	requireAtMost(b, testing.AllocsPerRun(runs, func() { validate(next); next++ }), 0, "allocs/validation")
}

// bareOpen is the floor: a base64 decode and an AES-256-GCM open of as many bytes
// as a token has.
func bareOpen(tokenLength int) side {
	aead := must.Get(cipher.NewGCM(must.Get(aes.NewCipher(make([]byte, 32)))))
	size := base64.RawURLEncoding.DecodedLen(tokenLength)
	texts := make([][]byte, tokensPerRound)
	for i := range texts {
		nonce := binary.BigEndian.AppendUint64(make([]byte, 4), uint64(i))
		texts[i] = base64.RawURLEncoding.AppendEncode(nil, aead.Seal(nonce, nonce, make([]byte, size-len(nonce)-aead.Overhead()), nil))
	}
	raw := make([]byte, size)
	return side{"bare", func() float64 {
		return rateOf(len(texts), func(i int) {
			must.Get(base64.RawURLEncoding.Decode(raw, texts[i]))
			must.Get(aead.Open(raw[12:12], raw[:12], raw[12:], nil))
		})
	}}
}

func BenchmarkValidateUnseenToken(b *testing.B) {
	e := open(b, "", usual)
	requireNoAllocations(b, e, usual.Subject)
	requireRatio(b, unseen(b, "quoin", e, usual.Subject), bareOpen(len(adminToken(b, e))), shortRounds, 1.0/4)
}

// BenchmarkValidateWithColdAuthorization has no target. It gives the cost of the first
// token of each user and scope, which the other benchmarks leave out.
func BenchmarkValidateWithColdAuthorization(b *testing.B) {
	dir, cloud := b.TempDir(), synth.Cloud{Users: 20_000, GrantsPerUser: 3, Services: 11}
	e := open(b, dir, cloud)
	tokens := must.Get(synth.Tokens(b.Context(), node.Of(e), cloud.Users, cloud.Subject))
	must.Do(e.Close())
	e = reopen(b, dir)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(rateOf(len(tokens), validator(e, tokens)), "cold/s")
	b.ReportMetric(rateOf(len(tokens), validator(e, tokens)), "warm/s")
}

const liveEvents = 1_000_000

// mixedEvent returns events of ten shapes, over half of them single tokens. None
// matches a token of the cloud, but some name its users, projects and roles.
func mixedEvent(r *rand.Rand, roleID string) (e revocation.Criteria) {
	id := func() string { return fmt.Sprintf("%016x%016x", r.Uint64(), r.Uint64()) }
	audit := [16]byte([]byte(id()))
	switch r.IntN(20) {
	case 0, 1:
		e.UserID = id()
	case 2:
		e.AuditChainID = audit
	case 3:
		e.AuditChainID, e.ProjectID = audit, usual.ProjectID(r.Int())
	case 4:
		e.ProjectID = id()
	case 5:
		e.DomainID = id()
	case 6:
		e.TrustID = id()
	case 7:
		e.UserID, e.ProjectID = usual.UserID(r.Int()), id()
	case 8:
		e.ProjectID, e.RoleID = id(), roleID
	case 9:
		e.UserID, e.ExpiresAt = id(), time.Now().UnixMicro()
	default:
		e.AuditID = audit
	}
	return e
}

func BenchmarkValidateAmongEvents(b *testing.B) {
	b.Run("million", func(b *testing.B) { validateAmongEvents(b, liveEvents) })
	if *tenfold {
		b.Run("ten-million", func(b *testing.B) { validateAmongEvents(b, 10*liveEvents) })
	}
}

func validateAmongEvents(b *testing.B, events int) {
	quiet, loaded := open(b, "", usual), open(b, b.TempDir(), usual)
	r, member := rand.New(rand.NewPCG(1, 1)), assignment.RoleNamed(node.Of(loaded).DB.Snapshot(), "", "member")
	must.Do(synth.InBatches(b.Context(), node.Of(loaded), events, func(tx *state.Tx, _ int) error {
		return revocation.Revoke(tx, mixedEvent(r, member.ID))
	}))
	requireNoAllocations(b, loaded, usual.Subject)
	requireRatio(b, unseen(b, "events", loaded, usual.Subject), unseen(b, "none", quiet, usual.Subject), shortRounds, 0.8)
}

func heapInUse() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

func BenchmarkIndexSize(b *testing.B) {
	r := rand.New(rand.NewPCG(2, 2))
	for unit, event := range map[string]func() revocation.Criteria{
		"B/mixed-event": func() revocation.Criteria { return mixedEvent(r, usual.UserID(0)) },
		"B/token": func() revocation.Criteria {
			return revocation.Criteria{AuditID: [16]byte(fmt.Appendf(nil, "%016x", r.Uint64()))}
		},
	} {
		before, index := heapInUse(), revindex.New()
		for range liveEvents {
			index.Add(revindex.Event(event()))
		}
		requireAtMost(b, (heapInUse()-before)/liveEvents, 64, unit)
		runtime.KeepAlive(index)
	}
}

// write makes one durable change that concerns none of the cloud's tokens: in turn
// a new user, a grant to it, its disabling (an event), and its deletion.
func write(ctx context.Context, n *node.Node, i int) {
	user := &identity.User{ID: fmt.Sprint("writer-", i/4), Name: fmt.Sprint("writer-", i/4), DomainID: "default", Enabled: true}
	must.Do(n.DB.Update(context.WithoutCancel(ctx), func(tx *state.Tx) error {
		old := identity.Users.Find(tx, user.ID)
		switch i % 4 {
		case 1:
			return assignment.Grant(tx, &assignment.Assignment{
				Actor: assignment.Actor{UserID: user.ID}, RoleID: assignment.RoleNamed(tx, "", "member").ID,
				TargetKind: format.Project, TargetID: usual.ProjectID(i),
			})
		case 2:
			user.Enabled = false
		case 3:
			return identity.Users.Delete(tx, old)
		}
		return identity.SaveUser(tx, old, user)
	}))
}

func BenchmarkValidateDuringWrites(b *testing.B) {
	const perSecond, perRound = 200, 40
	e := open(b, b.TempDir(), usual)
	validate := validator(e, must.Get(synth.Tokens(b.Context(), node.Of(e), 50_000, usual.Subject)))
	// during validates for as long as the work takes.
	during := func(work func()) float64 {
		ctx, stop := context.WithCancel(b.Context())
		var worker sync.WaitGroup
		worker.Go(func() { defer stop(); work() })
		defer worker.Wait()
		began, count := time.Now(), 0
		for ; count%1024 != 0 || ctx.Err() == nil; count++ {
			validate(count)
		}
		return float64(count) / time.Since(began).Seconds()
	}
	written, spent := 0, time.Duration(0)
	writing := side{"writing", func() float64 {
		return during(func() {
			began := time.Now()
			for i := range perRound {
				time.Sleep(time.Until(began.Add(time.Duration(i+1) * time.Second / perSecond)))
				write(b.Context(), node.Of(e), written)
				written++
			}
			spent += time.Since(began)
		})
	}}
	quiet := side{"quiet", func() float64 { return during(func() { time.Sleep(perRound * time.Second / perSecond) }) }}
	requireRatio(b, writing, quiet, verdict.Rounds{Least: 15, Most: 61}, 0.8)
	b.ReportMetric(float64(written)/spent.Seconds(), "writes/s")
}
