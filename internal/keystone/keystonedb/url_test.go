package keystonedb

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func describe(url string) (string, error) {
	a, err := parseAddress(url)
	if err != nil {
		return "", err
	}
	if a.dialect == mysqlDialect {
		c, err := a.mysqlConfig()
		if err != nil {
			return "", err
		}
		return fmt.Sprintf("%s %s %s %s tls=%t", c.User, c.Passwd, c.Addr, c.DBName, c.TLS != nil), nil
	}
	c, err := a.postgresConfig()
	if err != nil {
		return "", err
	}
	return fmt.Sprintf("%s %s %s:%d %s tls=%t", c.User, c.Password, c.Host, c.Port, c.Database, c.TLSConfig != nil), nil
}

func TestSQLAlchemysURLsAreRead(t *testing.T) {
	cnf := filepath.Join(t.TempDir(), "my.cnf")
	if err := os.WriteFile(cnf, []byte("[client]\nuser=wrong\n[own]\nuser = k\npassword='p'\nssl=1\nbind-address=x\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for url, want := range map[string]string{
		"mysql+pymysql://k:p@db/keystone?charset=utf8&plugin=dbcounter":                  "k p db:3306 keystone tls=false",
		"mariadb+pymysql://k:a/b?c#d:%e%40@[::1]:3307/ks":                                "k a/b?c#d:%e@ [::1]:3307 ks tls=false",
		"mysql://k:p@ss@db/ks?ssl_verify_cert=true":                                      "k p@ss db:3306 ks tls=true",
		"mysql+mysqldb://k@/ks?unix_socket=%2Frun%2Fmysqld.sock":                         "k  /run/mysqld.sock ks tls=false",
		"mysql+pymysql://db/ks?read_default_file=" + cnf + "&read_default_group=own":     "k p db:3306 ks tls=true",
		"postgresql+psycopg2://k:it's%20\\@db:5433/ks?sslmode=require&client_encoding=x": "k it's \\ db:5433 ks tls=true",
		"postgres://k:p@/ks?host=/run/postgresql&port=5434":                              "k p /run/postgresql:5434 ks tls=false",
		"postgresql://k:p@/ks?host=one:1&host=two&sslmode=disable":                       "k p one:1 ks tls=false",
	} {
		if got, err := describe(url); got != want {
			t.Errorf("%s: got %q, want %q: %v", url, got, want, err)
		}
	}
}

func TestAMissingOptionFileIsNamedAndPassedOver(t *testing.T) {
	const url = "mysql+pymysql://k:p@db/ks"
	absent := filepath.Join(t.TempDir(), "absent.cnf")
	got, err := describe(url + "?read_default_file=" + absent)
	if got != "k p db:3306 ks tls=false" || MissingOptionFile(url+"?read_default_file="+absent) != absent || MissingOptionFile(url) != "" {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestABadURLIsRefusedWithoutItsPassword(t *testing.T) {
	for url, cause := range map[string]string{
		"sqlite:////var/lib/hunter2.db": "sqlite", "k:hunter2@db/ks": "not a URL", "mysql://k:hunter2/ks": "port", "mysql://k:hunter2@db": "no database",
		"mysql://k:hunter2@db/ks?ssl_ca=absent.pem": "absent.pem", "postgresql://k:hunter2@db/ks?sslmode=perhaps": "sslmode",
	} {
		if _, err := describe(url); err == nil || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v", url, err)
		}
	}
}
