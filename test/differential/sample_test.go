package differential

import (
	"os"
	"slices"
)

// All the trials take Keystone about half an hour, so unless they are asked for, a fixed sample is made.
var everything = os.Getenv("QUOIN_DIFFERENTIAL_ALL") == "1"

// sampleCalls makes each trial under one of the regimes, in turn, and by every second persona.
func sampleCalls(trials []*trial, regimes []regime) func(regime, *trial) []string {
	return func(r regime, tr *trial) (callers []string) {
		place := slices.Index(trials, tr)
		chosen := regimes[place%len(regimes)]
		if tr.public() {
			chosen = regimes[0]
		}
		for i, persona := range r.personas {
			if r.name == chosen.name && (place/len(regimes)+i)%2 == 0 {
				callers = append(callers, persona)
			}
		}
		return callers
	}
}

// sampleQuestions keeps every fifth. A trial has at most four, so all kinds are among those.
func sampleQuestions(all []question) (some []question) {
	for i := 0; i < len(all); i += 5 {
		some = append(some, all[i])
	}
	return some
}
