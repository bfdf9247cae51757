package cloudlogin

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/quoin-identity/quoin/internal/text/userfile"
)

// file is a clouds.yaml, a secure.yaml or a clouds-public.yaml. One that was not found has no path.
type file struct {
	path   string
	clouds map[string]yaml.Node
}

// searchPath returns the directories in which openstacksdk looks for its files.
func searchPath() []string {
	home, _ := os.UserHomeDir() // without one, the other places remain
	roots := []string{os.Getenv("XDG_CONFIG_HOME"), filepath.Join(home, ".config")}
	roots = append(roots, filepath.SplitList(cmp.Or(os.Getenv("XDG_CONFIG_DIRS"), "/etc/xdg"))...)
	dirs := []string{"."}
	for _, root := range append(roots, "/etc") {
		if root != "" {
			dirs = append(dirs, filepath.Join(root, "openstack"))
		}
	}
	return slices.Compact(dirs)
}

// readFirst reads the file at a path, or if that is empty the first with a stem in some
// directories. Its clouds are under a key.
func readFirst(path, stem string, dirs []string, key string) (file, error) {
	if path != "" {
		return read(path, key)
	}
	for _, dir := range dirs {
		for _, suffix := range []string{".yaml", ".yml", ".json"} {
			f, err := read(filepath.Join(dir, stem+suffix), key)
			if !errors.Is(err, fs.ErrNotExist) {
				return f, err
			}
		}
	}
	return file{}, nil
}

func read(path, key string) (file, error) {
	f := file{path: path}
	entries, err := userfile.ReadMapping(path)
	if err != nil {
		return f, err
	}
	for _, top := range entries {
		if top.Key != key {
			continue
		}
		if f.clouds != nil {
			return f, fmt.Errorf("%s: line %d: %s is given twice", path, top.Line, key)
		}
		if err := f.decode(top.Value, &f.clouds); err != nil {
			return f, err
		}
	}
	return f, nil
}

// wrongShape is how the YAML reader says so. It quotes the value, which may be a secret.
var wrongShape = regexp.MustCompile(`cannot unmarshal .*`)

func (f *file) decode(node *yaml.Node, into any) error {
	err := node.Decode(into)
	if mistakes, ok := errors.AsType[*yaml.TypeError](err); ok {
		err = errors.New(wrongShape.ReplaceAllString(mistakes.Errors[0], "the value has the wrong form; check its indentation"))
	}
	if err != nil {
		return fmt.Errorf("%s: %w", f.path, err)
	}
	return nil
}

// entry returns what the file says of a cloud, which may be nothing.
func (f *file) entry(name string) (e entry, err error) {
	if node, ok := f.clouds[name]; ok {
		err = f.decode(&node, &e)
	}
	return e, err
}

// cloudFiles is the two files that name clouds.
type cloudFiles struct{ main, secure file }

func readCloudFiles() (f cloudFiles, err error) {
	f.main, err = readFirst(os.Getenv("OS_CLIENT_CONFIG_FILE"), "clouds", searchPath(), "clouds")
	if err != nil {
		return f, err
	}
	f.secure, err = readFirst(os.Getenv("OS_CLIENT_SECURE_FILE"), "secure", f.nearby(), "clouds")
	return f, err
}

// nearby is the search path, after the directory of clouds.yaml.
func (f cloudFiles) nearby() []string {
	return append([]string{filepath.Dir(f.main.path)}, searchPath()...)
}

func (f cloudFiles) names() []string {
	names := slices.AppendSeq(slices.Collect(maps.Keys(f.main.clouds)), maps.Keys(f.secure.clouds))
	slices.Sort(names)
	return slices.Compact(names)
}

// entry lays over each other a cloud's profile, its entries in clouds.yaml and in secure.yaml, and
// the values of its region.
func (f cloudFiles) entry(name string) (entry, error) {
	if !slices.Contains(f.names(), name) {
		if f.main.path == "" {
			return entry{}, fmt.Errorf("there is no clouds.yaml in %s: set OS_CLIENT_CONFIG_FILE to its path", strings.Join(searchPath(), ", "))
		}
		return entry{}, fmt.Errorf("%s has no cloud %q; it has %q", f.main.path, name, f.names())
	}
	open, openErr := f.main.entry(name)
	secret, secretErr := f.secure.entry(name)
	if err := cmp.Or(openErr, secretErr); err != nil {
		return entry{}, err
	}
	own := overlay(open, secret)
	profile, err := f.profile(own)
	if err != nil {
		return entry{}, err
	}
	return overlay(profile, own).inRegion(os.Getenv("OS_REGION_NAME"))
}

// profile returns the defaults that an entry names. One with an auth URL of its own can do without.
func (f cloudFiles) profile(own entry) (entry, error) {
	name := cmp.Or(own.Beside["profile"].text, own.Beside["cloud"].text)
	if name == "" {
		return entry{}, nil
	}
	public, err := readFirst("", "clouds-public", f.nearby(), "public-clouds")
	if err != nil {
		return entry{}, err
	}
	if _, ok := public.clouds[name]; !ok && own.get("auth_url") == "" {
		return entry{}, fmt.Errorf("the profile %q is in no clouds-public.yaml, and Quoin has no profiles of its own: give auth_url in its place", name)
	}
	return public.entry(name)
}
