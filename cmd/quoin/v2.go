package main

import "github.com/spf13/pflag"

func (s *server) declareV2(*pflag.FlagSet) {}
