package config

import (
	"github.com/spf13/pflag"

	"github.com/quoin-identity/quoin/httpapi"
)

func (s *Settings) declareKDS(flags *pflag.FlagSet) {
	options := &s.API.KDS
	DurationVar(flags, &options.TicketLifetime, "kds-ticket-lifetime", httpapi.DefaultKDSLifetime, "how long a KDS ticket is valid")
	DurationVar(flags, &options.GroupKeyLifetime, "kds-group-key-lifetime", httpapi.DefaultKDSLifetime, "how long one key of a KDS group seals new tickets")
	flags.StringVar(&options.RulesFile, "kds-rules", "", "YAML `file` of which sources may get KDS tickets to which destinations; without it, all may")
	flags.BoolVar(&options.BareNames, "kds-bare-names", false, "repeat a KDS request's names under /v1, rather than write name:generation")
}
