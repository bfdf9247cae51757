package keystonedb

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strconv"
	"strings"
)

// address is a SQLAlchemy URL. Its errors never quote one, as it holds a password.
type address struct {
	dialect, user, password, host, port, database string
	query                                         url.Values
}

// SQLAlchemy is laxer than package url: a password may hold anything but an at sign, and
// before version 1.4 that too.
var urlShape = regexp.MustCompile(`(?s)^(\w+)(?:\+\w+)?://(?:([^:/]*)(?::(.*))?@)?(?:\[([^/?]+)\]|([^/:?]*))(?::([^/?]*))?(?:/([^?]*))?(?:\?(.*))?$`)

func parseAddress(text string) (*address, error) {
	parts := urlShape.FindStringSubmatch(strings.TrimSpace(text))
	if parts == nil {
		return nil, errors.New("it is not a URL such as mysql+pymysql://keystone:PASSWORD@db.example/keystone")
	}
	a := &address{parts[1], unescape(parts[2]), unescape(parts[3]), cmp.Or(parts[4], parts[5]), parts[6], unescape(parts[7]), url.Values{}}
	if _, err := strconv.ParseUint(cmp.Or(a.port, "1"), 10, 16); err != nil {
		return nil, errors.New("its port is not a number")
	}
	for pair := range strings.SplitSeq(parts[8], "&") {
		if key, value, _ := strings.Cut(strings.ReplaceAll(pair, "+", " "), "="); key != "" {
			a.query.Add(unescape(key), unescape(value))
		}
	}
	a.query.Del("plugin") // of SQLAlchemy itself
	switch a.dialect {
	case "mariadb", "mysql":
		a.dialect = mysqlDialect
	case "postgres", "postgresql":
		a.dialect = postgresDialect
	default:
		return nil, fmt.Errorf("its database is %.20q, and only MariaDB, MySQL and PostgreSQL can be read", a.dialect)
	}
	return a, nil
}

var escape = regexp.MustCompile(`%[[:xdigit:]]{2}`)

// unescape leaves a stray percent sign as it is, as Python does.
func unescape(text string) string {
	return escape.ReplaceAllStringFunc(text, func(found string) string {
		plain, _ := url.PathUnescape(found) // it has the shape
		return plain
	})
}
