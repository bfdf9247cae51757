package config

import "github.com/spf13/pflag"

func (s *Settings) declareV2(flags *pflag.FlagSet) {
	o := &s.API.V2
	flags.BoolVar(&o.Disabled, "disable-v2", false, "do not serve the Identity API v2.0")
	flags.StringVar(&o.SigningCertFile, "signing-cert", "", "PEM `file` with the certificate that signs the revocation list (default: generated on first use)")
	flags.StringVar(&o.SigningKeyFile, "signing-key", "", "PEM `file` with that certificate's RSA key (default: generated on first use)")
	flags.StringVar(&o.SigningCAFile, "signing-ca", "", "PEM `file` with the CA that issued that certificate (default: generated on first use)")
}
