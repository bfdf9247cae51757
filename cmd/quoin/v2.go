package main

import "github.com/spf13/pflag"

func (s *server) declareV2(flags *pflag.FlagSet) {
	o := &s.api.V2
	flags.BoolVar(&o.Disabled, "disable-v2", false, "do not serve the Identity API v2.0")
	flags.StringVar(&o.SigningCertFile, "signing-cert", "", "PEM `file` with the certificate that signs the revocation list (default: one made on first use)")
	flags.StringVar(&o.SigningKeyFile, "signing-key", "", "PEM `file` with that certificate's RSA key")
	flags.StringVar(&o.SigningCAFile, "signing-ca", "", "PEM `file` with the CA that issued that certificate")
}
