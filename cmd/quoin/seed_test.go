package main

import (
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"
)

func readText(t *testing.T, path ...string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestASeededCloudAcceptsTheTokensOfEachFormat(t *testing.T) {
	sh := newShell(t)
	t.Setenv(passwordVariable, "pw")
	sh.run("seed --data d --users 4", "", "")
	sh.run("seed --data d --users 4 --tokens 6", "", "")
	var k6 struct {
		URL, Caller string
		Subjects    []string
	}
	if err := json.Unmarshal([]byte(readText(t, "d/tokens/tokens.json")), &k6); err != nil || k6.URL != "http://127.0.0.1:5000/v3/auth/tokens" {
		t.Fatalf("%v: %s", err, k6.URL)
	}
	tokens := slices.Concat(k6.Subjects, strings.Fields(readText(t, "d/tokens/tokens.txt"))[1:])
	target := regexp.MustCompile(`GET ` + k6.URL + `\nX-Auth-Token: ` + k6.Caller + `\nX-Subject-Token: (\S+)\n(\n|$)`)
	for _, match := range target.FindAllStringSubmatch(readText(t, "d/tokens/targets.txt"), -1) {
		tokens = append(tokens, match[1])
	}
	if slices.Sort(tokens); len(slices.Compact(tokens)) != 3*6 {
		t.Fatalf("there are %d tokens", len(tokens))
	}
	if info, err := os.Stat("d/tokens/tokens.txt"); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("others can read the tokens: %v", err)
	}

	s := startServing(t, "d", "")
	defer s.signal(syscall.SIGTERM)
	for _, token := range tokens {
		s.ask(http.StatusOK, http.MethodGet, "/auth/tokens", k6.Caller, token, "")
	}
	s.expect(http.StatusCreated, http.MethodPost, "/auth/tokens", "", `{"auth":{"identity":{"methods":["password"],"password":
		{"user":{"name":"user-3","domain":{"id":"default"},"password":"pw"}}},"scope":{"project":{"name":"project-1","domain":{"id":"default"}}}}}`)
}

func TestSeedTouchesNoCloudButItsOwn(t *testing.T) {
	sh := newShell(t)
	sh.run("seed --data d --users 2", "", "")
	sh.run("seed --data d --users 3 --tokens 1", "", "another size or seed")
	sh.run("seed --data d --users 2 --seed 2 --tokens 1", "", "another size or seed")
	if err := os.Remove("d/synthetic"); err != nil {
		t.Fatal(err)
	}
	sh.run("seed --data d --users 2 --tokens 1", "", "holds no synthetic cloud")
	sh.run("seed --data e --users 0", "", "--users is 0")
	sh.run("seed --data e --format ab", "", `"ab" is not k6`)
	if exists("e") || exists("d/tokens") {
		t.Error("a refused command wrote something")
	}
}
