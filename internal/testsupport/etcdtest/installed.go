package etcdtest

import (
	"context"
	"os"
	"os/exec"
	"testing"
	"time"
)

// StartInstalled runs one member of the etcd that is on the PATH, which in Debian is much older
// than the one that [Start] embeds. It can't be killed or restarted, and ends with the test.
// The test is skipped unless QUOIN_OUTSIDE is 1.
func StartInstalled(t testing.TB) Cluster {
	t.Helper()
	if os.Getenv("QUOIN_OUTSIDE") != "1" {
		t.Skip("set QUOIN_OUTSIDE=1 where Debian's packages are installed")
	}
	clients, peers := "http://"+FreeAddress(t), "http://"+FreeAddress(t)
	ctx, stop := context.WithTimeout(context.Background(), 10*time.Minute)
	t.Cleanup(stop)
	cmd := exec.CommandContext(ctx, "etcd", "--data-dir", t.TempDir(), "--initial-cluster", "default="+peers,
		"--listen-peer-urls", peers, "--initial-advertise-peer-urls", peers,
		"--listen-client-urls", clients, "--advertise-client-urls", clients)
	cmd.Env = []string{} // it would take ETCD_* variables for settings
	must(t, cmd.Start())
	t.Cleanup(func() {
		stop()
		_ = cmd.Wait() // its error is only that it was killed
	})

	cluster := Cluster{{t: t, URL: clients}}
	starting, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	_, err := cluster.Client().Get(starting, "anything")
	must(t, err)
	return cluster
}
