package importer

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

// identityDrivers is where Keystone's configuration says that users and groups are.
type identityDrivers struct {
	// usual is set if the main driver is LDAP, which then serves the default domain.
	usual    domainconfig.Config
	plainIDs bool
	// fromDatabase says that the options which the API has set have an effect.
	fromDatabase bool
	// files has the options of each domain that has a file, by its name.
	files map[string]domainconfig.Config
}

func (c carrier) identityDrivers() (d identityDrivers, err error) {
	if driver := c.Text("identity", "driver", "sql"); driver != "sql" && driver != "" {
		d.plainIDs = c.Bool("identity_mapping", "backward_compatible_ids", true)
		if d.usual, err = driverOptions(c.Config); err != nil {
			return d, err
		}
	}
	if !c.Bool("identity", "domain_specific_drivers_enabled", false) {
		return d, nil
	} else if d.fromDatabase = c.Bool("identity", "domain_configurations_from_database", false); d.fromDatabase {
		return d, nil
	}
	d.files = map[string]domainconfig.Config{}
	dir := c.Text("identity", "domain_config_dir", "/etc/keystone/domains")
	err = fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		rest, begins := strings.CutPrefix(entry.Name(), "keystone.")
		if name, ends := strings.CutSuffix(rest, ".conf"); begins && ends && !entry.IsDir() {
			d.files[name], err = c.domainFile(filepath.Join(dir, path))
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
