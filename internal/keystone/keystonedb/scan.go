package keystonedb

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"time"
	"unicode/utf8"
)

// Time is in Unix microseconds, and zero for NULL.
type Time int64

// Unread is a column that repeats another, or that Keystone itself no longer reads.
type Unread struct{}

// read fills a slice of structs, whose tags name the columns, and the release that has added one.
func (s *snapshot) read(ctx context.Context, table string, into reflect.Value) (err error) {
	rows, err := s.QueryContext(ctx, "SELECT * FROM "+s.quote(table))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, rows.Err(), rows.Close()) }()
	columns, err := rows.Columns()
	if err != nil {
		return err
	}
	row, targets := reflect.New(into.Type().Elem()).Elem(), make([]any, len(columns))
	for i, name := range columns {
		targets[i] = scanner(func(value any) error {
			if value != nil {
				s.dump.Unknown[table+"."+name]++
			}
			return nil
		})
	}
	for field, value := range row.Fields() {
		name := field.Tag.Get("db")
		if at := slices.Index(columns, name); at >= 0 {
			targets[at] = scannerFor(value.Addr().Interface())
		} else if field.Type != reflect.TypeFor[Unread]() && field.Tag.Get("since") == "" {
			return fmt.Errorf("it has no column %s: bring the schema up to Keystone 22 or later with keystone-manage db_sync", name)
		}
	}
	for rows.Next() {
		if err := rows.Scan(targets...); err != nil {
			return err
		}
		into.Grow(1)
		into.SetLen(into.Len() + 1)
		into.Index(into.Len() - 1).Set(row)
		s.progress()
	}
	return nil
}

type scanner func(value any) error

func (s scanner) Scan(value any) error { return s(value) }

// scannerFor reads NULL as the zero value.
func scannerFor(field any) scanner {
	switch to := field.(type) {
	case *string:
		return func(value any) (err error) { *to, err = text(value); return err }
	case **string:
		return orNil(to, text)
	case *int64:
		return func(value any) (err error) { *to, err = plain[int64](value); return err }
	case **int64:
		return orNil(to, plain[int64])
	case *bool:
		return func(value any) (err error) { *to, err = plain[bool](value); return err }
	case *Time:
		return func(value any) error {
			at, err := plain[time.Time](value)
			*to = 0
			if !at.IsZero() {
				*to = Time(at.UnixMicro())
			}
			return err
		}
	}
	return func(any) error { return nil }
}

func orNil[T any](to **T, read func(any) (T, error)) scanner {
	return func(value any) error {
		converted, err := read(value)
		*to = nil
		if value != nil {
			*to = &converted
		}
		return err
	}
}

func plain[T any](value any) (T, error) {
	var converted sql.Null[T]
	err := converted.Scan(value)
	return converted.V, err
}

func text(value any) (string, error) {
	s, err := plain[string](value)
	if !utf8.ValidString(s) || strings.ContainsRune(s, 0) {
		return "", errors.New("a value is not UTF-8, or has a NUL character")
	}
	return s, err
}
