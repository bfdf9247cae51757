package main

import (
	"bytes"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func TestOnAFullDiskValidationGoesOnAndWritesResume(t *testing.T) {
	t.Parallel()
	disk := t.TempDir()
	if err := syscall.Mount("tmpfs", disk, "tmpfs", 0, "size=100m"); err != nil {
		t.Skipf("it takes root to mount a small disk: %v", err)
	}
	t.Cleanup(func() { _ = syscall.Unmount(disk, syscall.MNT_DETACH) })
	dir, filler := filepath.Join(disk, "data"), filepath.Join(disk, "filler")
	s := startServing(t, dir, "pw", "--lockout-attempts", "2")
	token, revoked := s.login(), s.login()
	s.expect(204, http.MethodDelete, "/auth/tokens", revoked, "")
	write := func(name string) answer {
		got, err := s.try(http.MethodPost, "/projects", token, "", fmt.Sprintf(`{"project":{"name":%q,"description":%q}}`, name, strings.Repeat("d", 60_000)))
		if err != nil {
			t.Fatal(err)
		}
		return got
	}
	expectFull := func() {
		t.Helper()
		if got := write("refused"); got.status != http.StatusServiceUnavailable || !strings.Contains(got.body, "disk is full") {
			t.Fatalf("got %d %.200s", got.status, got.body)
		}
		s.expect(200, http.MethodGet, "/auth/tokens", token, "")
		s.expect(401, http.MethodGet, "/auth/tokens", revoked, "")
		s.root().expect(200, http.MethodGet, "/ready", "", "")
		s.root().expect(503, http.MethodGet, "/ready?writes", "", "")
	}

	// First the store fills it, and then something else takes the rest.
	for written := 0; ; written++ {
		// A second log is one that Badger is still flushing, and whose room it will give back.
		logs, _ := filepath.Glob(filepath.Join(dir, "store", "*.mem"))
		got := write(fmt.Sprint(written))
		if got.status != http.StatusCreated && len(logs) == 1 {
			break
		}
	}
	expectFull()
	if err := os.WriteFile(filler, bytes.Repeat([]byte{1}, 100<<20), 0o600); err == nil {
		t.Fatal("the disk is not full")
	}
	expectFull()
	s.stop()
	s = startServing(t, dir, "", "--lockout-attempts", "2")
	expectFull()

	// Wrong passwords can't be counted in the store, and still lock the user out.
	s.login()
	for _, body := range []string{strings.Replace(systemLogin, `"pw"`, `"a"`, 1), strings.Replace(systemLogin, `"pw"`, `"b"`, 1), systemLogin} {
		s.expect(401, http.MethodPost, "/auth/tokens", "", body)
	}

	if err := syscall.Mount("tmpfs", disk, "tmpfs", syscall.MS_REMOUNT, "size=300m"); err != nil {
		t.Fatal(err)
	}
	if got := write("refused"); got.status != http.StatusCreated {
		t.Errorf("got %d %s", got.status, got.body)
	}
	s.stop()
}
