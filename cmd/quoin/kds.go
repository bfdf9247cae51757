package main

import "github.com/spf13/pflag"

func (s *server) declareKDS(*pflag.FlagSet) {}
