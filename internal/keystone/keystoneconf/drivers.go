package keystoneconf

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/quoin-identity/quoin/internal/keystone/osloconf"
	"github.com/quoin-identity/quoin/internal/model/domainconfig"
)

// IdentityDrivers is where Keystone's configuration says that users and groups are.
type IdentityDrivers struct {
	// Usual is set if the main driver is LDAP, which then serves the default domain.
	Usual domainconfig.Config
	// PlainIDs says that the entries of that directory are known by their own ids.
	PlainIDs bool
	// FromDatabase says that the options which the API has set have an effect.
	FromDatabase bool
	// Files has the options of each domain that has a file, by its name.
	Files map[string]domainconfig.Config
}

func (c carrier) identityDrivers() (d IdentityDrivers, err error) {
	if driver := c.Text("identity", "driver", "sql"); driver != "sql" && driver != "" {
		d.PlainIDs = c.Bool("identity_mapping", "backward_compatible_ids", true)
		d.Usual, err = driverOptions(c.Config)
		if err != nil {
			return d, err
		}
	}
	if !c.Bool("identity", "domain_specific_drivers_enabled", false) {
		return d, nil
	}
	d.FromDatabase = c.Bool("identity", "domain_configurations_from_database", false)
	if d.FromDatabase {
		return d, nil
	}
	d.Files = map[string]domainconfig.Config{}
	dir := c.Text("identity", "domain_config_dir", "/etc/keystone/domains")
	if _, err := os.Stat(dir); errors.Is(err, fs.ErrNotExist) { // which Keystone takes for an empty one
		c.Notices = append(c.Notices, fmt.Sprintf("[identity] domain_config_dir %s does not exist, so no domain gets a configuration from a file.", dir))
		return d, nil
	}
	err = fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		rest, begins := strings.CutPrefix(entry.Name(), "keystone.")
		if name, ends := strings.CutSuffix(rest, ".conf"); begins && ends && !entry.IsDir() {
			d.Files[name], err = c.domainFile(filepath.Join(dir, path))
		}
		return err
	})
	if err != nil {
		return d, fmt.Errorf("[identity] domain_config_dir %s: %w", dir, err)
	}
	return d, nil
}

func (c carrier) domainFile(path string) (domainconfig.Config, error) {
	file, err := osloconf.Load(path)
	if err != nil {
		return nil, err
	}
	options, err := driverOptions(file)
	for _, name := range file.Unasked() {
		c.Notices = append(c.Notices, fmt.Sprintf("%s in %s has no equivalent.", name, filepath.Base(path)))
	}
	return options, errors.Join(err, file.Err())
}

func driverOptions(c *osloconf.Config) (domainconfig.Config, error) {
	quote := func(text string) json.RawMessage {
		quoted, _ := json.Marshal(text) // a string always has an encoding
		return quoted
	}
	driver := c.Text("identity", "driver", "sql")
	if driver != "sql" && driver != "ldap" {
		return nil, fmt.Errorf("[identity] driver is %.40q, whose records are not in the database and can't be imported", driver)
	}
	config, ldap := domainconfig.Config{"identity": {"driver": quote(driver)}}, map[string]json.RawMessage{}
	for _, option := range domainconfig.LDAPOptions() {
		const unset = "\x00"
		if text := c.Text("ldap", option, unset); text != unset {
			ldap[option], config["ldap"] = quote(text), ldap
		}
	}
	return config, nil
}
