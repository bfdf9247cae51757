package main

import (
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/testsupport/etcdtest"
)

func TestABackupGoesIntoEtcdAndBack(t *testing.T) {
	t.Chdir(t.TempDir())
	sh, etcd := shell{t}, "--etcd="+etcdtest.Start(t, 1)[0].URL
	s := startServing(t, "alone", "pw")
	live, dead := s.login(), s.login()
	s.expect(http.StatusNoContent, http.MethodDelete, "/auth/tokens", dead, "")
	sh.run("backup --data alone first.backup", "", "Backed up")
	s.stop()
	sh.run("serve --listen 127.0.0.1:0 --data alone "+etcd, "", "quoin restore")

	sh.run("restore --master-key alone/master.key first.backup "+etcd, "", "")
	sh.run("restore --master-key alone/master.key first.backup "+etcd, "", "holds a cloud under that prefix already")
	s = startServing(t, "node", "", etcd, "--master-key", "alone/master.key")
	s.ask(http.StatusNotFound, http.MethodGet, "/auth/tokens", live, dead, "")
	s.expect(http.StatusCreated, http.MethodPost, "/regions", live, `{"region":{"id":"new"}}`)
	later := s.login()
	sh.run("backup --data node second.backup", "", "Backed up")
	s.stop()
	if sh.run("backup - "+etcd, "", "Backed up") != readText(t, "second.backup") {
		t.Error("a backup straight from etcd is not the server's")
	}

	sh.run("restore --data back --master-key alone/master.key second.backup", "", "")
	s = startServing(t, "back", "")
	s.expect(http.StatusOK, http.MethodGet, "/regions/new", later, "")
	s.ask(http.StatusNotFound, http.MethodGet, "/auth/tokens", live, dead, "")
	s.stop()
}

func TestTheAdminCommandsWorkOnEtcd(t *testing.T) {
	t.Chdir(t.TempDir())
	t.Setenv("QUOIN_ETCD", etcdtest.Start(t, 1)[0].URL)
	t.Setenv("OS_BOOTSTRAP_PASSWORD", "pw")
	sh := shell{t}
	start := func() *serving { return startServing(t, "quoin-data", "", "--etcd", os.Getenv("QUOIN_ETCD")) }
	sh.run("bootstrap", "", "this has made a new cloud")
	s := start()
	token := s.login()
	sh.run("keys rotate", "", "")
	if got := sh.run("token inspect", token, ""); !strings.Contains(got, "valid") {
		t.Error(got)
	}

	// The new master key reaches every server before any seals with it.
	const file = "quoin-data/master.key"
	sh.run("keys rotate-master", "", "first restart every server")
	if key, err := seal.NewMasterKey(); err != nil || key.WriteFile("new.key") != nil {
		t.Fatal(err)
	}
	writeText(t, file, readText(t, "new.key")+readText(t, file))
	sh.run("keys rotate-master", "", "seals with another key")
	s.stop()
	s = start()
	if sh.run("keys rotate-master", "", ""); readText(t, file) != readText(t, "new.key") {
		t.Error("the file does not hold the new key alone")
	}
	s.expect(http.StatusOK, http.MethodGet, "/auth/tokens", token, "")

	sh.run("keys rotate --emergency", "", "Every token is dead")
	s.ask(http.StatusNotFound, http.MethodGet, "/auth/tokens", s.login(), token, "")
	s.stop()
}
