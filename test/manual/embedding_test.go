package manual

import (
	"bufio"
	"context"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	// The program imports this. Importing it here too keeps go test from using a cached result
	// after it has changed.
	_ "github.com/quoin-identity/quoin/httpapi"
)

// firstBlock returns the first block of code in a language on the page about embedding.
func firstBlock(t *testing.T, language string) string {
	t.Helper()
	page, err := os.ReadFile(filepath.Join(root, "docs", "embedding.md"))
	if err != nil {
		t.Fatal(err)
	}
	_, rest, found := strings.Cut(string(page), "```"+language+"\n")
	if !found {
		t.Fatalf("the page has no block of %s", language)
	}
	block, _, _ := strings.Cut(rest, "```")
	return block
}

// build compiles a program outside this module's tree, where it can't import an internal package.
func build(t *testing.T, program string) string {
	t.Helper()
	dir := t.TempDir()
	source := filepath.Join(dir, "main.go")
	binary := filepath.Join(dir, "embedded")
	err := os.WriteFile(source, []byte(program), 0o600)
	if err != nil {
		t.Fatal(err)
	}
	output, err := exec.CommandContext(t.Context(), "go", "build", "-o", binary, source).CombinedOutput()
	if err != nil {
		t.Fatalf("the program does not build: %v\n%s", err, output)
	}
	return binary
}

// readUntilServing returns what the program prints up to the line with its URL, and that URL.
func readUntilServing(stdout io.Reader) (printed, url string) {
	lines := bufio.NewScanner(stdout)
	for lines.Scan() {
		printed += lines.Text() + "\n"
		address, serving := strings.CutPrefix(lines.Text(), "serving ")
		if serving {
			return printed, address
		}
	}
	return printed, ""
}

func expectOK(ctx context.Context, t *testing.T, url string) {
	t.Helper()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		t.Fatal(err)
	}
	request.Close = true
	reply, err := http.DefaultClient.Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = reply.Body.Close() }()
	if reply.StatusCode != http.StatusOK {
		t.Errorf("%s answers %s", url, reply.Status)
	}
}

func TestTheEmbeddingProgramDoesWhatThePageSays(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds a program")
	}
	binary := build(t, firstBlock(t, "go"))

	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	program := exec.CommandContext(ctx, binary, "-listen", "127.0.0.1:0")
	program.Dir = t.TempDir()
	program.Env = append(os.Environ(), "ADMIN_PASSWORD=a long secret")
	program.Stderr = os.Stderr
	stdout, err := program.StdoutPipe()
	if err != nil {
		t.Fatal(err)
	}
	err = program.Start()
	if err != nil {
		t.Fatal(err)
	}

	printed, url := readUntilServing(stdout)
	want := strings.Replace(firstBlock(t, "text"), "http://127.0.0.1:5000/v3", url, 1)
	if printed != want {
		t.Fatalf("the program prints\n%s\nand the page says\n%s", printed, want)
	}
	expectOK(ctx, t, url)

	err = program.Process.Signal(os.Interrupt)
	if err != nil {
		t.Fatal(err)
	}
	err = program.Wait()
	if err != nil {
		t.Errorf("after Ctrl-C: %v", err)
	}
}
