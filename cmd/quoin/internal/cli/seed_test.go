package cli

import (
	"os"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/internal/testsupport/shelltest"
	"github.com/quoin-identity/quoin/internal/text/userfile"
)

func TestSeedTouchesNoCloudButItsOwn(t *testing.T) {
	sh := shelltest.New(t, Root)
	sh.Exec("seed --data d --users 2", "", "")
	sh.Exec("seed --data d --users 3 --tokens 1", "", "another size or seed")
	sh.Exec("seed --data d --users 2 --seed 2 --tokens 1", "", "another size or seed")
	if err := os.Remove("d/synthetic"); err != nil {
		t.Fatal(err)
	}
	sh.Exec("seed --data d --users 2 --tokens 1", "", "holds no synthetic cloud")
	sh.Exec("seed --data e --users 0", "", "--users is 0")
	sh.Exec("seed --data e --format ab", "", `"ab" is not k6`)
	if userfile.Exists("e") || userfile.Exists("d/tokens") {
		t.Error("a refused command wrote something")
	}
}

func TestSeedTakesItsOwnVariablesAndFileAndNotTheServers(t *testing.T) {
	sh := shelltest.New(t, Root)
	t.Setenv("QUOIN_DATA", "served")
	t.Setenv("QUOIN_CONFIG", shelltest.WriteText(t, "quoin.yaml", "data: served\nlisten: [127.0.0.1:1]\n"))
	sh.Exec("seed", "", "--data must name a directory")
	sh.Exec("seed --config quoin.yaml", "", "quoin.yaml: line 2: listen: there is no such setting")

	t.Setenv("QUOIN_SEED_CONFIG", shelltest.WriteText(t, "seed.yaml", "data: file\nusers: 9\ngrants: 9\nservices: -1\n"))
	t.Setenv("QUOIN_SEED_USERS", "4")
	t.Setenv("QUOIN_SEED_GRANTS", "3")
	sh.Exec("seed", "", "seed.yaml: line 4: services: --services is -1")
	got := sh.Exec("seed --grants 2 --services 0", "", "")
	if !strings.Contains(got, "Made 4 users, 4 projects and 8 grants") || !userfile.Exists("file/synthetic") || userfile.Exists("served") {
		t.Errorf("got %s", got)
	}
}
