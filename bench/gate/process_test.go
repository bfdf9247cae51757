package gate

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"sync"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/quoin-identity/quoin/bench/internal/verdict"
	"github.com/quoin-identity/quoin/bench/quointest"
	"github.com/quoin-identity/quoin/internal/testsupport/must"
)

// process is a server that a benchmark started, and that ends with it.
type process struct {
	*exec.Cmd
	address string
	// ready is how long it took to open its port.
	ready time.Duration
	stop  func()
}

func freeAddress() string {
	l := must.Get(new(net.ListenConfig).Listen(context.Background(), "tcp", "127.0.0.1:0"))
	defer func() { must.Do(l.Close()) }()
	return l.Addr().String()
}

// start runs a command and waits until address answers.
func start(b *testing.B, address string, command ...string) *process {
	b.Helper()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(b.Context()), 10*time.Minute)
	p := &process{Cmd: exec.CommandContext(ctx, command[0], command[1:]...), address: address}
	var output bytes.Buffer
	p.Stdout, p.Stderr, p.WaitDelay = &output, &output, 10*time.Second
	p.Cancel = func() error { return p.Process.Signal(syscall.SIGTERM) }
	p.stop = func() { cancel(); _ = p.Wait() } // its error is only that it was told to stop
	began := time.Now()
	must.Do(p.Start())
	b.Cleanup(p.stop)
	for ; time.Since(began) < time.Minute; time.Sleep(2 * time.Millisecond) {
		if conn, err := new(net.Dialer).DialContext(ctx, "tcp", address); err == nil {
			p.ready = time.Since(began)
			must.Do(conn.Close())
			return p
		}
	}
	p.stop()
	b.Fatalf("%v never listened:\n%s", command, &output)
	return nil
}

// shared is a directory for what several benchmarks use.
var shared string

func TestMain(m *testing.M) {
	shared = must.Get(os.MkdirTemp("", "quoin-gate-"))
	defer func() { must.Do(os.RemoveAll(shared)) }()
	m.Run()
}

// output runs a command to its end.
func output(command ...string) []byte {
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Minute)
	defer cancel()
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	var complaints bytes.Buffer
	cmd.Stderr = &complaints
	text, err := cmd.Output()
	if err != nil {
		panic(fmt.Sprintf("%v: %v\n%s%s", command, err, text, &complaints))
	}
	return text
}

var quoinBinary = sync.OnceValue(func() string {
	binary := filepath.Join(shared, "quoin")
	output("go", "build", "-o", binary, "../../cmd/quoin")
	return binary
})

// serve starts quoin on a data directory, with metrics on, under a wrapper such as taskset.
func serve(b *testing.B, dir string, wrapper ...string) *process {
	b.Helper()
	address := freeAddress()
	return start(b, address, append(wrapper, quoinBinary(), "serve", "--data", dir, "--listen", address, "--metrics-listen", "127.0.0.1:0")...)
}

// mebibytes reads a line of the kernel's status of the process, such as VmRSS.
func (p *process) mebibytes(field string) float64 {
	status := must.Get(os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Process.Pid)))
	return must.Get(strconv.ParseFloat(string(regexp.MustCompile(field + `:\s*(\d+) kB`).FindSubmatch(status)[1]), 64)) / 1024
}

// cpu returns the processor time that the process has used, if it is one of ours.
func (p *process) cpu() time.Duration {
	if p.Cmd == nil {
		return 0
	}
	const wholeProcess = 2 // as clock_getcpuclockid has it
	var used unix.Timespec
	must.Do(unix.ClockGettime(int32(^p.Process.Pid<<3|wholeProcess), &used))
	return time.Duration(used.Nano())
}

// BenchmarkTestHelper takes the median of a few starts, as a test pays for every one.
func BenchmarkTestHelper(b *testing.B) {
	requireMedianAtMost(b, verdict.Rounds{Least: 9, Most: 31}, 100, "ms-to-start", func() float64 {
		began := time.Now()
		quointest.Start(b)
		return time.Since(began).Seconds() * 1000
	})
}

func BenchmarkIdleServer(b *testing.B) {
	p := serve(b, b.TempDir())
	time.Sleep(2 * time.Second)
	requireAtMost(b, p.ready.Seconds(), 1, "s-to-ready")
	requireAtMost(b, p.mebibytes("VmRSS"), 60, "MiB")
}
