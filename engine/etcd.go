package engine

import (
	"errors"
	"fmt"
	"time"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/node/datadir"
	"github.com/quoin-identity/quoin/internal/storage/etcdstore"
)

// The values that an [Etcd] has where it is zero.
const (
	DefaultEtcdPrefix     = etcdstore.DefaultPrefix
	DefaultEtcdCompaction = datadir.DefaultEtcdCompaction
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
func (e Etcd) store() *etcdstore.Config { return datadir.EtcdSettings(e).Store() }

func (e Etcd) check() (err error) {
	if config := e.store(); config != nil {
		err = config.Check()
	} else if e.CAFile+e.CertFile+e.KeyFile+e.User+e.Password != "" || e.Staleness > 0 || (e.Prefix != "" && e.Prefix != DefaultEtcdPrefix) {
		err = fault.InSetting(errors.New("there are settings for etcd, and no URL of it"),
			"etcd-prefix", "etcd-ca", "etcd-cert", "etcd-key", "etcd-user", "etcd-password", "staleness")
	}
	if e.Staleness != 0 && e.Staleness != Off && (e.Staleness < minStaleness || e.Staleness > maxStaleness) {
		outOfRange := fmt.Errorf("the staleness is %v, and must be from %v to a day", e.Staleness, minStaleness)
		err = errors.Join(err, fault.InSetting(outOfRange, "staleness"))
	}
	if e.Compaction != 0 && e.Compaction != Off && e.Compaction < time.Minute {
		tooShort := fmt.Errorf("the etcd compaction is %v, and must be at least a minute, as a start reads one revision", e.Compaction)
		err = errors.Join(err, fault.InSetting(tooShort, "etcd-compaction"))
	}
	return err
}
