package gate

import (
	"context"
	"net/http"
	"net/url"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gophercloud/gophercloud/v2"
	"github.com/gophercloud/gophercloud/v2/openstack"
	"github.com/gophercloud/gophercloud/v2/openstack/identity/v3/endpoints"
	"github.com/gophercloud/gophercloud/v2/openstack/identity/v3/services"

	"github.com/quoin-identity/quoin/bench/internal/drive"
	"github.com/quoin-identity/quoin/bench/internal/stage"
	"github.com/quoin-identity/quoin/bench/internal/verdict"
	"github.com/quoin-identity/quoin/internal/ops/cloudlogin"
	"github.com/quoin-identity/quoin/internal/testsupport/must"
)

var (
	keystoneRounds = verdict.Rounds{Least: 5, Most: 31}
	// Each event slows Keystone down, so further rounds of revocations would flatter Quoin.
	revocationRounds = verdict.Rounds{Least: 3, Most: 3}
)

// keystone returns the real Keystone that the OS_* variables name. Until the benchmark
// ends, its catalog is as large as the usual cloud's.
func keystone(b *testing.B) (*process, cloudlogin.Settings) {
	login, err := cloudlogin.Find("")
	at := must.Get(url.Parse(login.Auth.IdentityEndpoint))
	if err != nil || at.Hostname() != "127.0.0.1" {
		b.Fatal("this needs a Keystone on loopback: eval \"$(.ci/peer/keystone start)\"")
	}
	ctx := context.WithoutCancel(b.Context())
	client := must.Get(openstack.NewIdentityV3(must.Get(login.Login(ctx)), gophercloud.EndpointOpts{}))
	for i := range usual.Services {
		like, urls := usual.Service(i)
		service := must.Get(services.Create(ctx, client, services.CreateOpts{Type: like.Type, Extra: map[string]any{"name": like.Name}}).Extract())
		b.Cleanup(func() { must.Do(services.Delete(ctx, client, service.ID).ExtractErr()) })
		for _, e := range urls {
			must.Get(endpoints.Create(ctx, client, endpoints.CreateOpts{
				Name: like.Name, ServiceID: service.ID, Region: e.RegionID, Availability: gophercloud.Availability(e.Interface), URL: e.URL,
			}).Extract())
		}
	}
	return &process{address: at.Host}, login
}

func openStage(b *testing.B, login cloudlogin.Settings) *stage.Stage {
	s := must.Get(stage.Open(b.Context(), login, stage.Size{Users: 2, Role: "member"}))
	b.Cleanup(func() { must.Do(s.Close(b.Context())) })
	return s
}

func stepping(b *testing.B, name string, s *stage.Stage, workers int, length time.Duration, maker func(context.Context, *stage.Stage) (drive.Step, error)) side {
	crew := drive.Crew{Workers: workers, Step: must.Get(maker(b.Context(), s))}
	return side{name, func() float64 {
		_, rate := drove(b, s.Target, crew, length)
		return rate
	}}
}

// revoking times only the revocations, of tokens that it has issued beforehand.
func revoking(b *testing.B, name string, s *stage.Stage, count int) side {
	return side{name, func() float64 {
		tokens := must.Get(s.Tokens(b.Context(), count))
		send := func(conn *drive.Conn, method, token string, want int) {
			must.Do(status(want)(must.Get(conn.Do(s.Target.Request(method, catalogPath, nil, "X-Auth-Token", s.Caller(), "X-Subject-Token", token)))))
		}
		var next atomic.Int64
		var workers sync.WaitGroup
		began := time.Now()
		for range connections {
			workers.Go(func() {
				conn := s.Target.Conn()
				defer conn.Close()
				for i := next.Add(1); i <= int64(count); i = next.Add(1) {
					send(conn, http.MethodDelete, tokens[i-1], http.StatusNoContent)
				}
			})
		}
		workers.Wait()
		took, conn := time.Since(began), s.Target.Conn()
		defer conn.Close()
		send(conn, http.MethodGet, tokens[count-1], http.StatusNotFound)
		return float64(count) / took.Seconds()
	}}
}

// BenchmarkAgainstKeystone gives Keystone both processors, which it shares with a
// generator that has little to do. Quoin has one.
func BenchmarkAgainstKeystone(b *testing.B) {
	peer, theirLogin := keystone(b)
	quoin := serveUsual(b, onServerCore)
	ours, theirs := openStage(b, cloudlogin.Settings{Auth: gophercloud.AuthOptions{
		IdentityEndpoint: "http://" + quoin.address + "/v3", Username: "admin", DomainID: "default", Password: adminPassword,
		Scope: &gophercloud.AuthScope{ProjectName: "admin", DomainID: "default"},
	}}), openStage(b, theirLogin)

	b.Run("validate", func(b *testing.B) {
		// Few tokens, all seen before, so that Keystone answers from its cache.
		warm := &served{peer, theirs.Caller(), must.Get(theirs.Tokens(b.Context(), 10))}
		for _, subject := range warm.subjects {
			fetch(b, peer, catalogPath, warm.caller, subject)
		}
		// wrk would leave requests behind, for Keystone to work on in Quoin's round.
		driver := warm.driven(b, catalogPath)
		slow := stepping(b, "keystone", theirs, connections, time.Second, func(context.Context, *stage.Stage) (drive.Step, error) { return driver.step, nil })
		requireRatio(b, quoin.validations(b, catalogPath).side(b, "quoin"), slow, keystoneRounds, 300)
	})
	compare := func(name string, workers int, target float64, maker func(context.Context, *stage.Stage) (drive.Step, error)) {
		b.Run(name, func(b *testing.B) {
			moveToClientCore(b)
			requireRatio(b, stepping(b, "quoin", ours, workers, drivenRound, maker), stepping(b, "keystone", theirs, workers, time.Second, maker), keystoneRounds, target)
		})
	}
	by := func(method string) func(context.Context, *stage.Stage) (drive.Step, error) {
		return func(ctx context.Context, s *stage.Stage) (drive.Step, error) { return stage.Logins(ctx, s, method) }
	}
	compare("token-login", connections, 150, by(stage.ByToken))
	compare("password-login", 4, 500, by(stage.ByPassword)) // 32 would keep Keystone busy for seconds after a round
	compare("s3", connections, 100, stage.S3)
	b.Run("revoke", func(b *testing.B) { // last, as each event slows Keystone down
		moveToClientCore(b)
		requireRatio(b, revoking(b, "quoin", ours, 3200), revoking(b, "keystone", theirs, 2*connections), revocationRounds, 50)
	})
}
