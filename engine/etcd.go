package engine

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/quoin-identity/quoin/internal/storage/etcdstore"
)

// The values that an [Etcd] has where it is zero.
const (
	DefaultEtcdPrefix     = etcdstore.DefaultPrefix
	DefaultEtcdCompaction = 5 * time.Minute
)

// Etcd puts the store in etcd, where several engines can share it. They must all have the
// same master key. A call that can't be sure of its answer then fails with [ErrUnavailable].
type Etcd struct {
	// Endpoints is the URLs of etcd's members, the nearest first.
	Endpoints []string
	// Prefix is what the store's keys begin with.
	Prefix string
	// CAFile is the PEM certificates to trust in place of the system's. CertFile and KeyFile
	// are a client certificate.
	CAFile, CertFile, KeyFile string
	User, Password            string
	// Compaction is how much of its history etcd is made to keep, or Off. It holds for all
	// of that etcd's keys.
	Compaction time.Duration
	// Staleness lets a validation be answered from memory alone, missing at most the writes of
	// so long. With none, each waits for a check with etcd.
	Staleness time.Duration
}

const minStaleness, maxStaleness = 100 * time.Millisecond, 24 * time.Hour

// store returns nil if the store is not in etcd.
func (e Etcd) store() *etcdstore.Config {
	if len(e.Endpoints) == 0 {
		return nil
	}
	return &etcdstore.Config{
		Endpoints: e.Endpoints, Prefix: e.Prefix, CAFile: e.CAFile, CertFile: e.CertFile, KeyFile: e.KeyFile,
		User: e.User, Password: e.Password, Compaction: max(0, cmp.Or(e.Compaction, DefaultEtcdCompaction)),
	}
}

func (e Etcd) check() (err error) {
	if config := e.store(); config != nil {
		err = config.Check()
	} else if e.CAFile+e.CertFile+e.KeyFile+e.User+e.Password != "" || e.Staleness > 0 || (e.Prefix != "" && e.Prefix != DefaultEtcdPrefix) {
		err = errors.New("there are settings for etcd, and no URL of it")
	}
	if e.Staleness != 0 && e.Staleness != Off && (e.Staleness < minStaleness || e.Staleness > maxStaleness) {
		err = errors.Join(err, fmt.Errorf("the staleness is %v, and must be from %v to a day", e.Staleness, minStaleness))
	}
	if e.Compaction != 0 && e.Compaction != Off && e.Compaction < time.Minute {
		err = errors.Join(err, fmt.Errorf("the etcd compaction is %v, and must be at least a minute, as a start reads one revision", e.Compaction))
	}
	return err
}
