package config

import (
	"errors"

	"github.com/spf13/pflag"

	"github.com/quoin-identity/quoin/internal/fault"
)

// Monitor is the settings of the listener for metrics and profiles, which is none of the API's.
type Monitor struct {
	Pprof bool
	// Ports has one, or none.
	Ports  []*Port
	listen string
}

func (m *Monitor) declare(flags *pflag.FlagSet) {
	flags.StringVar(&m.listen, "metrics-listen", "", "`address` for Prometheus metrics, at /metrics")
	flags.BoolVar(&m.Pprof, "pprof", false, "serve Go's profiles there too, at /debug/pprof/")
}

func (m *Monitor) check(hasCertificate bool) (err error) {
	if m.listen != "" {
		m.Ports, err = parsePorts([]string{m.listen}, false, hasCertificate)
		return fault.InSetting(err, "metrics-listen")
	}
	if m.Pprof {
		return fault.InSetting(errors.New("pprof needs metrics-listen"), "pprof")
	}
	return nil
}
