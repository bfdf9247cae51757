package cluster

import (
	"path/filepath"

	"github.com/quoin-identity/quoin/internal/testsupport/etcdtest"
	"github.com/quoin-identity/quoin/internal/testsupport/processtest"
)

// process is a quoin serve, of this version or another, with a link of its own to etcd and a
// token of the admin's.
type process struct {
	processtest.Admin
	link *etcdtest.Link
}

func (s *site) process(binary string) process {
	link := s.etcd[0].Link()
	server := processtest.Serve(s.T, binary, "--data", filepath.Join(s.TempDir(), "data"), "--etcd", link.URL, "--etcd-prefix", s.prefix, "--master-key", s.key)
	return process{server.Admin(), link}
}
