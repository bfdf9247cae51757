// Package migration tests an import, and Keystone's tokens, from rows that are written out
// here. .ci/migration does so with a real Keystone and its databases.
package migration
