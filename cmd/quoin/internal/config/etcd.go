package config

import (
	"github.com/spf13/pflag"

	"github.com/quoin-identity/quoin/engine"
)

// etcdFlags is the settings that reach a store in etcd.
var etcdFlags = []string{"etcd", "etcd-prefix", "etcd-ca", "etcd-cert", "etcd-key", "etcd-user", "etcd-password"}

func (s *Settings) declareEtcd(flags *pflag.FlagSet) {
	e := &s.Engine.Etcd
	flags.StringSliceVar(&e.Endpoints, "etcd", nil, "`URL` of each member of an etcd to keep the store in, with commas, the nearest first")
	flags.StringVar(&e.Prefix, "etcd-prefix", engine.DefaultEtcdPrefix, "`text` that the store's keys there begin with")
	flags.StringVar(&e.CAFile, "etcd-ca", "", "PEM `file` with the CA of etcd's certificates (default: the system's)")
	flags.StringVar(&e.CertFile, "etcd-cert", "", "PEM `file` with a client certificate for etcd")
	flags.StringVar(&e.KeyFile, "etcd-key", "", "PEM `file` with that certificate's key")
	flags.StringVar(&e.User, "etcd-user", "", "`name` of a user of etcd")
	flags.StringVar(&e.Password, "etcd-password", "", "that user's `password`; others on the machine can see a flag, so prefer the variable or the file")
	OptionalDurationVar(flags, &e.Compaction, "etcd-compaction", engine.DefaultEtcdCompaction, "how much of its history etcd is made to keep, or off")
	OptionalDurationVar(flags, &e.Staleness, "staleness", 0, "how far a validation may be behind etcd, to be answered from memory alone; without it, every validation sees the latest write")
}
