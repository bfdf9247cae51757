// Package keystonedb reads the whole of a Keystone's SQL database, of release 22 or later,
// in one read-only transaction. It gives the rows no meaning.
package keystonedb

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"
)

const connectTimeout = 15 * time.Second

// Database is a connection.
type Database struct {
	pool    *sql.DB
	conn    *sql.Conn
	dialect string
}

// Open connects to the database at a SQLAlchemy URL.
func Open(ctx context.Context, url string) (*Database, error) {
	a, err := parseAddress(url)
	if err != nil {
		return nil, fmt.Errorf("[database] connection: %w", err)
	}
	connect := a.postgres
	if a.dialect == mysqlDialect {
		connect = a.mysql
	}
	connector, err := connect()
	if err != nil {
		return nil, fmt.Errorf("[database] connection: %w", err)
	}
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	d := &Database{pool: sql.OpenDB(connector), dialect: a.dialect}
	d.conn, err = d.pool.Conn(ctx)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("connecting to Keystone's database: %w", err), d.pool.Close())
	}
	return d, nil
}

// Close ends the connection.
func (d *Database) Close() error { return errors.Join(d.conn.Close(), d.pool.Close()) }

const revisionTable = "alembic_version"

// bookkeeping is the tables that hold nothing of the cloud's.
var bookkeeping = []string{revisionTable, "migrate_version", "config_register"}

// snapshot is the transaction in which everything is read.
type snapshot struct {
	*sql.Tx
	dialect  string
	dump     *Dump
	progress func()
}

// Read returns every row as of one moment. It calls progress for each.
func (d *Database) Read(ctx context.Context, progress func()) (*Dump, error) {
	tx, err := d.conn.BeginTx(ctx, &sql.TxOptions{Isolation: sql.LevelRepeatableRead, ReadOnly: true})
	if err != nil {
		return nil, fmt.Errorf("beginning a snapshot of Keystone's database: %w", err)
	}
	defer func() { _ = tx.Rollback() }() // it has written nothing
	s := &snapshot{tx, d.dialect, &Dump{Unknown: map[string]int{}}, progress}
	tables, err := s.tables(ctx)
	if err != nil {
		return nil, fmt.Errorf("listing Keystone's tables: %w", err)
	}
	for field, rows := range reflect.ValueOf(s.dump).Elem().Fields() {
		name := field.Tag.Get("table")
		switch transactional, found := tables[name]; {
		case name == "":
			continue
		case !found:
			return nil, fmt.Errorf("the database has no table %s that its user may read: it is not that of Keystone 22 or later", name)
		case !transactional:
			return nil, fmt.Errorf("the table %s is not InnoDB, so it can't be read as of one moment", name)
		}
		if err := s.read(ctx, name, rows); err != nil {
			return nil, fmt.Errorf("reading the table %s: %w", name, err)
		}
		delete(tables, name)
	}
	if _, found := tables[revisionTable]; found {
		if err := s.readRevisions(ctx); err != nil {
			return nil, fmt.Errorf("reading the table %s: %w", revisionTable, err)
		}
	}
	return s.dump, s.countUnknown(ctx, slices.Collect(maps.Keys(tables)))
}

func (s *snapshot) readRevisions(ctx context.Context) error {
	var rows []struct {
		Revision string `db:"version_num"`
	}
	err := s.read(ctx, revisionTable, reflect.ValueOf(&rows).Elem())
	for _, row := range rows {
		s.dump.Revisions = append(s.dump.Revisions, row.Revision)
	}
	return err
}

// tables says of each whether it takes part in transactions.
func (s *snapshot) tables(ctx context.Context) (tables map[string]bool, err error) {
	query := "SELECT table_name, true FROM information_schema.tables WHERE table_schema = ANY (current_schemas(false)) AND table_type = 'BASE TABLE'"
	if s.dialect == mysqlDialect {
		query = "SELECT table_name, engine NOT IN ('MyISAM', 'Aria', 'MEMORY') FROM information_schema.tables WHERE table_schema = DATABASE() AND table_type = 'BASE TABLE'"
	}
	rows, err := s.QueryContext(ctx, query)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, rows.Err(), rows.Close()) }()
	for tables = map[string]bool{}; err == nil && rows.Next(); {
		var name string
		var transactional bool
		err = rows.Scan(&name, &transactional)
		tables[name] = transactional
	}
	return tables, err
}

func (s *snapshot) countUnknown(ctx context.Context, tables []string) error {
	for _, name := range tables {
		var count int
		if err := s.QueryRowContext(ctx, "SELECT COUNT(*) FROM "+s.quote(name)).Scan(&count); err != nil {
			return fmt.Errorf("reading the table %q: %w", name, err)
		}
		if count > 0 && !slices.Contains(bookkeeping, name) {
			s.dump.Unknown[name] = count
		}
	}
	return nil
}

func (s *snapshot) quote(name string) string {
	mark := `"`
	if s.dialect == mysqlDialect {
		mark = "`"
	}
	return mark + strings.ReplaceAll(name, mark, mark+mark) + mark
}
