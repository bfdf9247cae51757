package main

import (
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/cmd/quoin/internal/cli"

	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/testsupport/etcdtest"
	"github.com/quoin-identity/quoin/internal/testsupport/shelltest"
)

func TestABackupGoesIntoEtcdAndBack(t *testing.T) {
	t.Chdir(t.TempDir())
	sh, etcd := shelltest.Shell{T: t, Root: cli.Root}, "--etcd="+etcdtest.Start(t, 1)[0].URL
	s := startServing(t, "alone", "pw")
	live, dead := s.login(), s.login()
	s.expect(http.StatusNoContent, http.MethodDelete, "/auth/tokens", dead, "")
	sh.Exec("backup --data alone first.backup", "", "Backed up")
	s.stop()
	sh.Exec("serve --listen 127.0.0.1:0 --data alone "+etcd, "", "quoin restore")

	sh.Exec("restore --master-key alone/master.key first.backup "+etcd, "", "")
	sh.Exec("restore --master-key alone/master.key first.backup "+etcd, "", "holds a cloud under that prefix already")
	s = startServing(t, "node", "", etcd, "--master-key", "alone/master.key")
	s.ask(http.StatusNotFound, http.MethodGet, "/auth/tokens", live, dead, "")
	s.expect(http.StatusCreated, http.MethodPost, "/regions", live, `{"region":{"id":"new"}}`)
	later := s.login()
	sh.Exec("backup --data node second.backup", "", "Backed up")
	s.stop()
	if sh.Exec("backup - "+etcd, "", "Backed up") != shelltest.ReadText(t, "second.backup") {
		t.Error("a backup straight from etcd is not the server's")
	}

	sh.Exec("restore --data back --master-key alone/master.key second.backup", "", "")
	s = startServing(t, "back", "")
	s.expect(http.StatusOK, http.MethodGet, "/regions/new", later, "")
	s.ask(http.StatusNotFound, http.MethodGet, "/auth/tokens", live, dead, "")
	s.stop()
}

func TestTheAdminCommandsWorkOnEtcd(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("QUOIN_ETCD", etcdtest.Start(t, 1)[0].URL)
	t.Setenv("OS_BOOTSTRAP_PASSWORD", "pw")
	sh := shelltest.Shell{T: t, Root: cli.Root}
	start := func() *serving { return startServing(t, "quoin-data", "", "--etcd", os.Getenv("QUOIN_ETCD")) }
	sh.Exec("bootstrap", "", "this has made a new cloud")
	s := start()
	token := s.login()
	sh.Exec("keys rotate", "", "")
	if got := sh.Exec("token inspect", token, ""); !strings.Contains(got, "valid") {
		t.Error(got)
	}

	// The new master key reaches every server before any seals with it.
	const file = "quoin-data/master.key"
	sh.Exec("keys rotate-master", "", "first restart every server")
	key, err := seal.NewMasterKey()
	if err == nil {
		err = key.WriteFile("new.key")
	}
	if err != nil {
		t.Fatal(err)
	}
	shelltest.WriteText(t, file, shelltest.ReadText(t, "new.key")+shelltest.ReadText(t, file))
	sh.Exec("keys rotate-master", "", "seals with another key")
	s.stop()
	s = start()
	sh.Exec("keys rotate-master", "", "")
	if shelltest.ReadText(t, file) != shelltest.ReadText(t, "new.key") {
		t.Error("the file does not hold the new key alone")
	}
	s.expect(http.StatusOK, http.MethodGet, "/auth/tokens", token, "")

	sh.Exec("keys rotate --emergency", "", "Every token is dead")
	s.ask(http.StatusNotFound, http.MethodGet, "/auth/tokens", s.login(), token, "")
	s.stop()
}
