// Package bench load-tests any Keystone v3 endpoint, checks its answers, and writes
// reports. It is what `quoin bench` runs; docs/load-testing.md is the manual.
//
// Package quointest, below this one, starts a server for a Go test.
package bench

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/quoin-identity/quoin/bench/internal/drive"
	"github.com/quoin-identity/quoin/bench/internal/stage"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/ops/cloudlogin"
	"github.com/quoin-identity/quoin/internal/text/bounds"
)

// Options is a load test. Begin with [Defaults].
type Options struct {
	// Scenario is validate, issue, revoke, s3, kds or mixed.
	Scenario string
	// Cloud names an admin's entry in clouds.yaml. Without it the login is that of
	// OS_CLOUD, or else of the other OS_* variables.
	Cloud string
	// Label names the run in reports, in place of its scenario and host.
	Label string

	WarmUp, Duration time.Duration
	Connections      int
	// Rate is steps a second over all connections, or zero for a closed loop.
	Rate float64

	// Users is how many the test makes, each with a project and on it the Role.
	Users int
	Role  string
	// Tokens is how many are validated in turn.
	Tokens    int
	NoCatalog bool
	// Method is how the issue scenario logs in: password, token or application-credential.
	Method string
	// Revokers is how many more connections make the storm of the revoke scenario, and
	// RevokeRate their revocations a second, or zero for all that they can.
	Revokers   int
	RevokeRate float64

	// Watch, if set, is called about once a second.
	Watch func(Progress)
}

// Defaults returns a test that a slow server can set up in seconds.
func Defaults(scenario string) Options {
	return Options{
		Scenario: scenario, WarmUp: 2 * time.Second, Duration: 10 * time.Second, Connections: 32,
		Users: 10, Role: "member", Tokens: 100, Method: stage.ByPassword, Revokers: 8,
	}
}

// Progress is the latest stretch of a run.
type Progress struct {
	WarmUp bool
	// Elapsed counts from the start of the warm-up.
	Elapsed   time.Duration
	PerSecond float64
	P99       time.Duration
	// Faults is the errors and wrong answers so far.
	Faults int64
}

// check reports all mistakes together.
func (o Options) check() error {
	var mistakes []error
	oneOf := func(name, value string, known ...string) {
		if !slices.Contains(known, value) {
			mistakes = append(mistakes, fault.InSetting(fmt.Errorf("the %s %q is not one of %s", name, value, strings.Join(known, ", ")), name))
		}
	}
	const week, slowest, fastest = 7 * 24 * 3600, 0.001, 1e8
	oneOf("scenario", o.Scenario, slices.Sorted(maps.Keys(scenarios))...)
	oneOf("method", o.Method, stage.ByPassword, stage.ByToken, stage.ByApplication)
	mistakes = append(mistakes,
		fault.InSetting(bounds.Check("the duration in seconds", o.Duration.Seconds(), 0.01, week), "duration"),
		fault.InSetting(bounds.Check("the warm-up in seconds", o.WarmUp.Seconds(), 0, week), "warm-up"),
		fault.InSetting(bounds.Check("the number of connections", o.Connections, 1, 50_000), "connections"),
		fault.InSetting(bounds.Check("the number of revokers", o.Revokers, 1, 50_000), "revokers"),
		fault.InSetting(bounds.Check("the number of users", o.Users, 1, 100_000), "users"),
		fault.InSetting(bounds.Check("the number of tokens", o.Tokens, 1, 10_000_000), "tokens"),
		fault.InSetting(bounds.Check("the rate", cmp.Or(o.Rate, 1), slowest, fastest), "rate"),
		fault.InSetting(bounds.Check("the rate of revocations", cmp.Or(o.RevokeRate, 1), slowest, fastest), "revoke-rate"),
	)
	return errors.Join(mistakes...)
}

// Run makes a domain on the cloud, puts the load on, and removes the domain. If ctx
// ends, it stops early and still removes it. There is a result if the load began,
// even with an error. The error says nothing of the answers: ask [Result.Err].
func Run(ctx context.Context, o Options) (result *Result, err error) {
	if err := o.check(); err != nil {
		return nil, err
	}
	login, err := cloudlogin.Find(o.Cloud)
	if err != nil {
		return nil, err
	}
	s, err := stage.Open(ctx, login, stage.Size{Users: o.Users, Role: o.Role, Tokens: o.Tokens, NoCatalog: o.NoCatalog})
	if s != nil {
		defer func() { err = errors.Join(err, s.Close(ctx)) }()
	}
	if err != nil {
		return nil, err
	}
	crews, err := scenarios[o.Scenario](ctx, s, o)
	if err != nil {
		return nil, err
	}

	// Without fresh tokens, right refusals would count as wrong answers.
	running, stop := context.WithCancel(ctx)
	var renewer sync.WaitGroup
	renewer.Go(func() { defer stop(); err = s.KeepFresh(running) })
	began := time.Now()
	outcome := s.Target.Run(running, drive.Plan{Crews: crews, WarmUp: o.WarmUp, Duration: o.Duration, Watch: o.watch})
	interrupted := running.Err() != nil
	stop()
	renewer.Wait()
	result = newResult(o, s.URL, outcome)
	result.Started, result.Interrupted = began.UTC().Truncate(time.Second), interrupted
	return result, err
}

func (o Options) watch(i drive.Interval) {
	if o.Watch != nil {
		o.Watch(Progress{WarmUp: i.WarmUp, Elapsed: i.At, PerSecond: perSecond(i.Count, i.Length), P99: i.P99, Faults: i.Faults})
	}
}
