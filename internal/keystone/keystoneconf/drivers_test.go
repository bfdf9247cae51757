package keystoneconf

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAMissingDirectoryOfDomainsGivesANotice(t *testing.T) {
	dir := t.TempDir()
	file, absent := filepath.Join(dir, "keystone.conf"), filepath.Join(dir, "domains")
	text := "[database]\nconnection = mysql://k:p@db/ks\n[identity]\ndomain_specific_drivers_enabled = true\ndomain_config_dir = " + absent
	if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	source, err := ReadSource(file)
	if err != nil || !strings.Contains(strings.Join(source.Settings.Notices, " "), absent+" does not exist") {
		t.Errorf("got %+v, %v", source, err)
	}
}
