package datadir

import (
	"cmp"
	"time"

	"github.com/quoin-identity/quoin/internal/storage/etcdstore"
)

// DefaultEtcdCompaction is how much history etcd keeps unless the operator chooses.
const DefaultEtcdCompaction = 5 * time.Minute

// EtcdSettings has the fields of the public engine.Etcd, which converts to it. So the engine
// and the operator's commands find a store in the same way.
type EtcdSettings struct {
	Endpoints                 []string
	Prefix                    string
	CAFile, CertFile, KeyFile string
	User, Password            string
	// Compaction is off if it is negative.
	Compaction time.Duration
	Staleness  time.Duration
}

// Store returns nil if the store is not in etcd.
func (e EtcdSettings) Store() *etcdstore.Config {
	if len(e.Endpoints) == 0 {
		return nil
	}
	return &etcdstore.Config{
		Endpoints: e.Endpoints, Prefix: e.Prefix, CAFile: e.CAFile, CertFile: e.CertFile, KeyFile: e.KeyFile,
		User: e.User, Password: e.Password, Compaction: max(0, cmp.Or(e.Compaction, DefaultEtcdCompaction)),
	}
}
