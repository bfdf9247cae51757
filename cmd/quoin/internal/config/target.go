package config

import (
	"errors"

	"github.com/spf13/pflag"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/internal/node/datadir"
	"github.com/quoin-identity/quoin/internal/ops/admin"
)

// DeclareTarget adds to a set only those flags of quoin serve that say where the store is.
func DeclareTarget(flags *pflag.FlagSet) *Settings {
	all := pflag.NewFlagSet("serve", pflag.ContinueOnError)
	s := Declare(all)
	flags.SortFlags = false
	for _, name := range append([]string{"data", "master-key", FileFlag}, etcdFlags...) {
		flags.AddFlag(all.Lookup(name))
	}
	return s
}

// LoadTarget is [Settings.Load] for a command that works on a store. It does not look at the files
// that only the server needs: a broken one must not stand in the way of a backup or of an emergency.
func (s *Settings) LoadTarget() error {
	if err := s.sources.fill(s.flags, variablePrefix); err != nil {
		return err
	}
	if s.Engine.InMemory {
		return errors.New("a server in memory has no store for this command to work on")
	}
	return nil
}

// Target returns the store that the settings name, with the logs that they have been given.
func (s *Settings) Target() admin.Target {
	etcd := datadir.EtcdSettings(s.Engine.Etcd)
	etcd.Compaction = engine.Off // which is the job of a server's engine
	dir := datadir.Dir{Path: s.Engine.DataDir, MasterKey: s.Engine.MasterKeyFile, Etcd: etcd.Store()}
	return admin.Target{Dir: dir, Log: s.Engine.Log, Audit: s.API.Audit}
}
