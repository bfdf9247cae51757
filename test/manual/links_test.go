package manual

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

const root = "../.."

var (
	codeBlock   = regexp.MustCompile("(?ms)^ *```.*?^ *```$")
	link        = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.+)$`)
	notInAnchor = regexp.MustCompile(`[^\pL\pN _-]`)
)

// prose returns a page without its blocks of code, in which # begins a comment and not a heading.
func prose(files fs.FS, page string) (string, error) {
	text, err := fs.ReadFile(files, page)
	return codeBlock.ReplaceAllString(string(text), ""), err
}

// anchorOf returns the name by which GitHub links to a heading.
func anchorOf(title string) string {
	kept := notInAnchor.ReplaceAllString(strings.ToLower(title), "")
	return strings.ReplaceAll(kept, " ", "-")
}

// follow returns an error if a relative link on a page leads to no file, or to no heading.
func follow(files fs.FS, page, target string) error {
	file, anchor, hasAnchor := strings.Cut(target, "#")
	if file != "" {
		page = path.Join(path.Dir(page), file)
	}
	if !hasAnchor {
		_, err := fs.Stat(files, page)
		return err
	}
	text, err := prose(files, page)
	if err != nil {
		return err
	}
	for _, match := range heading.FindAllStringSubmatch(text, -1) {
		if anchorOf(match[1]) == anchor {
			return nil
		}
	}
	return fmt.Errorf("%s has no such heading", page)
}

// linksOf returns the targets of a page's relative links.
func linksOf(t *testing.T, files fs.FS, page string) []string {
	t.Helper()
	text, err := prose(files, page)
	if err != nil {
		t.Fatal(err)
	}
	var targets []string
	for _, match := range link.FindAllStringSubmatch(text, -1) {
		if !strings.Contains(match[1], "://") {
			targets = append(targets, match[1])
		}
	}
	return targets
}

func pagesMatching(t *testing.T, files fs.FS, pattern string) []string {
	t.Helper()
	pages, err := fs.Glob(files, pattern)
	if err != nil || len(pages) == 0 {
		t.Fatalf("no page matches %s: %v", pattern, err)
	}
	return pages
}

func TestEveryLinkLeadsSomewhere(t *testing.T) {
	files := os.DirFS(root)
	for _, page := range slices.Concat(pagesMatching(t, files, "*.md"), pagesMatching(t, files, "docs/*.md")) {
		for _, target := range linksOf(t, files, page) {
			err := follow(files, page, target)
			if err != nil {
				t.Errorf("%s links to %s: %v", page, target, err)
			}
		}
	}
}

func TestTheReadmeLinksToEveryPage(t *testing.T) {
	files := os.DirFS(root)
	targets := linksOf(t, files, "README.md")
	for _, page := range pagesMatching(t, files, "docs/*.md") {
		if !slices.Contains(targets, page) {
			t.Errorf("README.md has no link to %s", page)
		}
	}
}

func TestBrokenLinksAreToldFromGoodOnes(t *testing.T) {
	files := fstest.MapFS{
		"README.md": {Data: []byte("# Top\n")},
		"docs/a.md": {Data: []byte("## Why is `this` so?\n\n```sh\n# a comment\n```\n")},
	}
	for target, good := range map[string]bool{
		"a.md":             true,
		"#why-is-this-so":  true,
		"../README.md#top": true,
		"README.md":        false,
		"b.md#top":         false,
		"#top":             false,
		"a.md#a-comment":   false,
	} {
		err := follow(files, "docs/a.md", target)
		if (err == nil) != good {
			t.Errorf("%s: got the error %v, and want good to be %v", target, err, good)
		}
	}
}
