package main

import (
	"fmt"
	"log/slog"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/spf13/pflag"

	"github.com/quoin-identity/quoin/engine"
)

// settingsFrom reads the settings of serve from a file's text, variables and flags.
func settingsFrom(t *testing.T, file string, args ...string) (*server, error) {
	t.Helper()
	t.Setenv("QUOIN_CONFIG", writeText(t, filepath.Join(t.TempDir(), "quoin.yaml"), file))
	s, flags := &server{}, pflag.NewFlagSet("serve", pflag.ContinueOnError)
	s.declare(flags)
	if err := flags.Parse(args); err != nil {
		t.Fatal(err)
	}
	return s, s.fill(flags)
}

func TestAFlagWinsOverAVariableAndAVariableOverTheFile(t *testing.T) {
	t.Setenv("QUOIN_DATA", "variable")
	t.Setenv("QUOIN_ADMIN_PROJECT", "variable")
	t.Setenv("QUOIN_LISTEN", "a:1,b:2")
	s, err := settingsFrom(t, "data: file\nadmin-project: file\nmaster_key: file\nlisten: [c:3]\n", "--data=flag")
	got := fmt.Sprintln(s.engine.DataDir, s.engine.AdminProject, s.engine.MasterKeyFile, s.listen, s.engine.TokenLifetime, err)
	if want := "flag variable file [a:1 b:2] 1h0m0s <nil>\n"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestTheFileTakesValuesAsOperatorsWriteThem(t *testing.T) {
	s, err := settingsFrom(t, "\uFEFF# Quoin\r\n"+`listen:
  - 127.0.0.1:1
  - "[::1]:2"
trusted-proxy: [192.0.2.1, "2001:db8::/32"]
token-lifetime: &day 86400
key-rotation: *day
login-cache: off
allow-expired-window: 0s
forbid-rescope: yes
log-level: WARNING
public-url:
idle-limit: 90d
`)
	if err != nil {
		t.Fatal(err)
	}
	got := fmt.Sprint(s.listen, s.api.TrustedProxies, s.engine.TokenLifetime, s.engine.KeyRotation, s.engine.LoginCache, s.engine.ExpiredWindow, s.engine.ForbidRescope, s.logs.level.Level(), s.engine.Compliance.IdleLimit)
	want := fmt.Sprint("[127.0.0.1:1 [::1]:2] [192.0.2.1/32 2001:db8::/32] ", 24*time.Hour, 24*time.Hour, engine.Off, engine.Off, true, slog.LevelWarn, 90*24*time.Hour)
	if got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestEveryMistakeInTheSettingsIsNamedWithItsPlace(t *testing.T) {
	t.Setenv("QUOIN_LOGIN_CACHE", "soon")
	_, err := settingsFrom(t, `colour: red
token-lifetime: off
max-body-size: 1MB
forbid-rescope: perhaps
trusted-proxy: [proxy.example]
data: [a, b]
log-level: info
log_level: debug
`)
	for _, want := range []string{
		`QUOIN_LOGIN_CACHE: "soon"`, "quoin.yaml: line 1: colour: there is no such setting", `line 2: token-lifetime: "off"`,
		`line 3: max-body-size: "1MB" is not a whole number`, `line 4: forbid-rescope: "perhaps" is not true or false`,
		`line 5: trusted-proxy: "proxy.example"`, "line 6: data: it must be a plain value", "line 8: log_level: it is already set on line 7",
	} {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q is not in: %v", want, err)
		}
	}
}
