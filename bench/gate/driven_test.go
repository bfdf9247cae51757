package gate

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/bench"
	"github.com/quoin-identity/quoin/bench/internal/drive"
	"github.com/quoin-identity/quoin/bench/internal/verdict"
	"github.com/quoin-identity/quoin/internal/testsupport/must"
)

const (
	connections = 32
	// Our own generator takes shorter rounds than wrk does.
	drivenRound = 300 * time.Millisecond
)

var (
	drivenRounds = verdict.Rounds{Least: 7, Most: 31}
	// A p99 is the noisiest figure, and stays off for many seconds at a time.
	latencyRounds = verdict.Rounds{Least: 41, Most: 101}
)

// moveToClientCore confines this process until the benchmark ends. A server started
// after it would be confined too.
func moveToClientCore(b *testing.B) {
	pid := fmt.Sprint(os.Getpid())
	before := strings.Fields(string(output("taskset", "-cp", pid)))
	runtime.GC()
	runtime.GOMAXPROCS(1)
	output("taskset", "-acp", onClientCore[2], pid)
	b.Cleanup(func() {
		output("taskset", "-acp", before[len(before)-1], pid)
		runtime.SetDefaultGOMAXPROCS()
	})
}

func (p *process) target() *drive.Target { return must.Get(drive.NewTarget("http://"+p.address, nil)) }

// drove returns the most frequent operation of a run in which nothing went amiss.
func drove(b *testing.B, target *drive.Target, crew drive.Crew, length time.Duration) (*drive.Operation, float64) {
	outcome := target.Run(b.Context(), drive.Plan{Crews: []drive.Crew{crew}, WarmUp: length / 10, Duration: length})
	if len(outcome.Faults) > 0 || len(outcome.Operations) == 0 || outcome.Operations[0].Count == 0 {
		b.Fatalf("nothing was answered, or there were faults: %v", outcome.Faults)
	}
	return outcome.Operations[0], float64(outcome.Operations[0].Count) / outcome.Elapsed.Seconds()
}

func status(want int) func(*drive.Reply) error {
	return func(r *drive.Reply) error {
		if r.StatusCode() != want {
			return fmt.Errorf("HTTP %d", r.StatusCode())
		}
		return nil
	}
}

// driven is validations by our own generator, which go on through the tokens from one
// round to the next.
type driven struct {
	b      *testing.B
	target *drive.Target
	step   drive.Step
	next   atomic.Int64
}

func (s *served) driven(b *testing.B, path string) *driven {
	d, ok := &driven{b: b, target: s.target()}, status(http.StatusOK)
	template := d.target.Request(http.MethodGet, path, nil, "X-Auth-Token", s.caller, "X-Subject-Token", s.subjects[0])
	at := len(template) - len(s.subjects[0]+"\r\n\r\n") // all the tokens are of one length
	requests := sync.Pool{New: func() any { return new(slices.Clone(template)) }}
	d.step = func(w *drive.Worker) {
		request := requests.Get().(*drive.Request)
		copy((*request)[at:], s.subjects[int(d.next.Add(1))%len(s.subjects)])
		w.Send("validate", *request, ok)
		requests.Put(request)
	}
	return d
}

func (d *driven) side(name string) side {
	return side{name, func() float64 {
		_, rate := drove(d.b, d.target, drive.Crew{Workers: connections, Step: d.step}, drivenRound)
		return rate
	}}
}

func (d *driven) p99(name string, rate float64) side {
	return side{name + "-p99-µs", func() float64 {
		op, _ := drove(d.b, d.target, drive.Crew{Workers: connections, Rate: rate, Step: d.step}, drivenRound)
		return float64(op.Latency.ValueAtPercentile(99))
	}}
}

// BenchmarkLatencyAgainstNginx offers both servers half of Quoin's top rate.
func BenchmarkLatencyAgainstNginx(b *testing.B) {
	quoin := serveUsual(b, onServerCore)
	ours, theirs := quoin.driven(b, catalogPath), quoin.imitation(b, catalogPath).driven(b, catalogPath)
	moveToClientCore(b)
	// This generator is faster than wrk, which is itself near its limit with large replies.
	var ourTops, theirTops []float64
	for range 3 {
		ourTops, theirTops = append(ourTops, ours.side("").rate()), append(theirTops, theirs.side("").rate())
	}
	b.ReportMetric(median(ourTops), "quoin-top/s")
	b.ReportMetric(median(theirTops), "nginx-top/s")
	half := median(ourTops) / 2
	requireRatio(b, theirs.p99("nginx", half), ours.p99("quoin", half), latencyRounds, 1.0/2)
}

// BenchmarkValidateDuringWrongPasswords has the server's one processor do both.
func BenchmarkValidateDuringWrongPasswords(b *testing.B) {
	quoin := serveUsual(b, onServerCore)
	validations, target, refused := quoin.driven(b, catalogPath).side("quiet"), quoin.target(), status(http.StatusUnauthorized)
	var guesses atomic.Int64
	flood := drive.Crew{Workers: 8, Step: func(w *drive.Worker) {
		n := guesses.Add(1)
		body := fmt.Appendf(nil, `{"auth":{"identity":{"methods":["password"],"password":{"user":{"id":%q,"password":"guess-%d"}}}}}`, usual.UserID(int(n)), n)
		w.Send("guess", target.Request(http.MethodPost, catalogPath, body), refused)
	}}
	moveToClientCore(b)
	requireRatio(b, side{"flooded", func() float64 {
		ctx, stop := context.WithCancel(b.Context())
		flooded := make(chan *drive.Outcome)
		go func() { flooded <- target.Run(ctx, drive.Plan{Crews: []drive.Crew{flood}, Duration: time.Minute}) }()
		rate := (validations.rate() + validations.rate()) / 2
		stop()
		outcome := <-flooded
		if len(outcome.Faults) > 0 {
			b.Fatalf("the flood was not all hashed and refused: %v", outcome.Faults)
		}
		b.ReportMetric(float64(outcome.Operations[0].Count)/outcome.Elapsed.Seconds(), "guesses/s")
		return rate
	}}, validations, drivenRounds, 0.4)
}

// BenchmarkGeneratorAgainstWrk runs the command, with all its checks of the answers.
func BenchmarkGeneratorAgainstWrk(b *testing.B) {
	quoin := serveUsual(b, onServerCore)
	command := slices.Concat([]string{
		"env", "-i", "OS_AUTH_URL=http://" + quoin.address + "/v3", "OS_USERNAME=admin", "OS_PASSWORD=" + adminPassword,
		"OS_PROJECT_NAME=admin", "OS_USER_DOMAIN_ID=default", "OS_PROJECT_DOMAIN_ID=default", "PATH=" + os.Getenv("PATH"),
	}, onClientCore, []string{quoinBinary(), "bench", "validate", "--users=1", "--warm-up=50ms", "--duration=1s", "--json=-"})
	requireRatio(b, side{"bench", func() float64 {
		var result bench.Result
		must.Do(json.Unmarshal(output(command...), &result))
		return result.Operations[0].PerSecond
	}}, quoin.validations(b, catalogPath).side(b, "wrk"), longRounds, 0.8)
}
