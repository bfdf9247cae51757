package keystonedb

import (
	"cmp"
	"database/sql/driver"
	"errors"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
)

const postgresDialect = "postgresql"

// postgres gives the URL's query to the driver, which takes libpq's parameters.
func (a *address) postgresConfig() (*pgx.ConnConfig, error) {
	settings := map[string]string{"user": a.user, "password": a.password, "host": a.host, "port": a.port, "dbname": a.database}
	for key, values := range a.query {
		settings[key] = strings.Join(values, ",")
	}
	if hosts := a.query["host"]; len(hosts) > 0 && strings.Count(hosts[0], ":") == 1 { // as host=one:5432&host=two:5433
		names, ports := make([]string, len(hosts)), make([]string, len(hosts))
		for i, host := range hosts {
			names[i], ports[i], _ = strings.Cut(host, ":")
			ports[i] = cmp.Or(ports[i], "5432")
		}
		settings["host"], settings["port"] = strings.Join(names, ","), strings.Join(ports, ",")
	}
	settings["client_encoding"] = "UTF8"
	var text strings.Builder
	for key, value := range settings {
		if value != "" && key != "password" && !strings.HasPrefix(key, "keepalives") {
			fmt.Fprintf(&text, "%s='%s' ", key, strings.NewReplacer(`\`, `\\`, `'`, `\'`).Replace(value))
		}
	}
	config, err := pgx.ParseConfig(text.String())
	if err != nil {
		return nil, cmp.Or(errors.Unwrap(err), errors.New("its parameters are not libpq's")) // the outer error quotes them
	}
	config.Password = cmp.Or(settings["password"], config.Password)
	config.DefaultQueryExecMode = pgx.QueryExecModeDescribeExec // a pooler may not keep prepared statements
	return config, nil
}

func (a *address) postgres() (driver.Connector, error) {
	config, err := a.postgresConfig()
	if err != nil {
		return nil, err
	}
	return stdlib.GetConnector(*config), nil
}
