package keystonedb

import (
	"cmp"
	"crypto/tls"
	"database/sql/driver"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"slices"
	"strings"

	"github.com/go-sql-driver/mysql"

	"github.com/quoin-identity/quoin/internal/text/userfile"
)

const mysqlDialect = "mysql"

func (a *address) mysql() (driver.Connector, error) {
	config, err := a.mysqlConfig()
	if err != nil {
		return nil, err
	}
	return mysql.NewConnector(config)
}

// mysqlConfig reads PyMySQL's parameters. The server converts any charset to ours.
func (a *address) mysqlConfig() (*mysql.Config, error) {
	options, err := readOptionFile(a.query.Get("read_default_file"), cmp.Or(a.query.Get("read_default_group"), "client"))
	if err != nil {
		return nil, err
	}
	for key := range a.query {
		options[key] = a.query.Get(key)
	}
	config := mysql.NewConfig()
	config.ParseTime, config.Logger = true, &mysql.NopLogger{}
	config.User, config.Passwd = cmp.Or(a.user, options["user"]), cmp.Or(a.password, options["password"])
	config.DBName = cmp.Or(a.database, options["database"])
	host := cmp.Or(a.host, options["host"], "localhost")
	config.Net, config.Addr = "tcp", net.JoinHostPort(host, cmp.Or(a.port, options["port"], "3306"))
	if socket := cmp.Or(options["unix_socket"], options["socket"]); socket != "" {
		config.Net, config.Addr = "unix", socket
	}
	if config.DBName == "" {
		return nil, errors.New("it names no database")
	}
	config.TLS, err = mysqlTLS(options, host)
	return config, err
}

// MissingOptionFile returns the read_default_file of a URL if there is no such file. PyMySQL goes on without it.
func MissingOptionFile(databaseURL string) string {
	a, err := parseAddress(databaseURL)
	if err != nil || a.dialect != mysqlDialect || !isMissing(a.query.Get("read_default_file")) {
		return ""
	}
	return a.query.Get("read_default_file")
}

func isMissing(path string) bool {
	_, err := os.Stat(path)
	return errors.Is(err, fs.ErrNotExist)
}

// readOptionFile returns one group of a my.cnf.
func readOptionFile(path, group string) (map[string]string, error) {
	options, inside := map[string]string{}, false
	if isMissing(path) {
		return options, nil
	}
	text, err := userfile.Read(path)
	for line := range strings.Lines(string(text)) {
		line = strings.TrimSpace(line)
		if strings.HasPrefix(line, "[") {
			inside = line == "["+group+"]"
		} else if inside {
			key, value, _ := strings.Cut(line, "=")
			options[strings.ReplaceAll(strings.TrimSpace(key), "-", "_")] = strings.Trim(strings.TrimSpace(value), `"'`)
		}
	}
	return options, err
}

// mysqlTLS checks the server unless the URL says not to, where PyMySQL would check only
// what the URL asks for. It returns nil for no TLS.
func mysqlTLS(options map[string]string, host string) (*tls.Config, error) {
	is := func(words []string, keys ...string) bool {
		return slices.ContainsFunc(keys, func(key string) bool { return slices.Contains(words, strings.ToLower(options[key])) })
	}
	yes, no := []string{"true", "1", "yes", "on"}, []string{"false", "0", "no", "off"}
	if is(yes, "ssl_disabled") || (options["ssl_ca"]+options["ssl_cert"]+options["ssl_capath"] == "" && !is(yes, "ssl", "ssl_verify_cert", "ssl_verify_identity")) {
		return nil, nil
	}
	config := &tls.Config{ServerName: host, MinVersion: tls.VersionTLS12}
	if path := options["ssl_ca"]; path != "" {
		pool, err := userfile.ReadCAs(path)
		if err != nil {
			return nil, fmt.Errorf("its ssl_ca: %w", err)
		}
		config.RootCAs = pool
	}
	if path := options["ssl_cert"]; path != "" {
		pair, err := userfile.ReadKeyPair(path, cmp.Or(options["ssl_key"], path))
		if err != nil {
			return nil, fmt.Errorf("its ssl_cert and ssl_key: %w", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	config.InsecureSkipVerify = is(no, "ssl_verify_cert", "ssl_check_hostname", "ssl_verify_identity")
	if config.InsecureSkipVerify && !is(no, "ssl_verify_cert") { // the chain without the name
		config.VerifyConnection = func(state tls.ConnectionState) error {
			_, err := userfile.VerifyChain(state, config.RootCAs)
			return err
		}
	}
	return config, nil
}
