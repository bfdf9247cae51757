package cli

import (
	"fmt"
	"strings"
	"testing"

	"github.com/quoin-identity/quoin/internal/testsupport/shelltest"
)

func TestConfigCheckNamesTheKeyAndLineOfEveryMistake(t *testing.T) {
	sh := shelltest.New(t, Root)
	lines := []string{
		"listen: [nowhere]", "public-url: cloud.example", "key-rotation: 1s", "max-body-size: 1", "limit-model: round", "password-pattern: (",
		"policy-file: missing.yaml", "tls-cert: missing.pem", "pprof: true", "log-format: xml", "failed-logins: -7", "audit-log: .", "master-key: missing/key", "colour: red",
	}
	shelltest.WriteText(t, "bad.yaml", strings.Join(lines, "\n"))
	for i, line := range lines {
		key, _, _ := strings.Cut(line, " ")
		sh.Exec("config check bad.yaml", "", fmt.Sprintf("bad.yaml: line %d: %s", i+1, key))
	}
}

func TestConfigCheckFindsAddressesThatOverlap(t *testing.T) {
	shelltest.New(t, Root).Exec("config check --listen :5000 --metrics-listen 127.0.0.1:5000", "", "overlap")
}
