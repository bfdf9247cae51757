package gate

import (
	"bytes"
	"fmt"
	"os"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/quoin-identity/quoin/format"
	"github.com/quoin-identity/quoin/format/fernet"
	"github.com/quoin-identity/quoin/internal/auth/keyring"
	"github.com/quoin-identity/quoin/internal/keystone/keystoneconf"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/testsupport/must"
)

// BenchmarkValidateFernet has tokens under each of three keys in turn, so that two in three
// fail under one or two keys first.
func BenchmarkValidateFernet(b *testing.B) {
	keys, methods := []fernet.Key{{1}, {2}, {3}}, fernet.DefaultMethods()
	var tokens []string
	quoin := serveUsual(b, onServerCore, func(n *node.Node) {
		imported := &keyring.Imported{Methods: methods}
		imported.SealKeys(n.Master, keys)
		must.Do(n.DB.Update(b.Context(), func(tx *state.Tx) error { return keyring.Imports.Put(tx, imported) }))
	})
	for i := range len(quoin.subjects) + 1 {
		now := time.Now().Truncate(time.Second)
		c := format.Claims{Subject: usual.Subject(i), Issuance: format.Issuance{Methods: format.MethodPassword, IssuedAt: now.UnixMicro(), ExpiresAt: now.Add(time.Hour).UnixMicro()}}
		if i == 0 {
			c.Subject = usual.Caller()
		}
		tokens = append(tokens, must.Get(must.Get(fernet.NewRing(keys[i%3:], methods)).Seal(&c)))
	}
	theirs := &served{quoin.process, tokens[0], tokens[1:]}
	requireRatio(b, theirs.validations(b, noCatalogPath).side(b, "fernet"), quoin.validations(b, noCatalogPath).side(b, "native"), longRounds, 0.8)
}

// largeKeystone is a second copy of Keystone's tables, with 100,000 users and projects.
const largeKeystone = `
DROP SCHEMA IF EXISTS large CASCADE;
CREATE SCHEMA large;
DO $$ DECLARE name text; BEGIN
  FOR name IN SELECT tablename FROM pg_tables WHERE schemaname = 'public' LOOP
    EXECUTE format('CREATE UNLOGGED TABLE large.%I AS TABLE public.%1$I WITH NO DATA', name);
  END LOOP;
END $$;
SET search_path = large;
CREATE TEMPORARY VIEW n AS SELECT generate_series(1, 100000) AS i;
INSERT INTO project SELECT * FROM public.project WHERE is_domain;
INSERT INTO role SELECT * FROM public.role;
INSERT INTO project (id, name, extra, enabled, domain_id, parent_id, is_domain) SELECT md5('p' || i), 'project-' || i, '{}', true, 'default', 'default', false FROM n;
INSERT INTO "user" (id, extra, enabled, domain_id, created_at) SELECT md5('u' || i), '{"email": "' || i || '@example.com"}', true, 'default', now() FROM n;
INSERT INTO local_user (id, user_id, domain_id, name) SELECT i, md5('u' || i), 'default', 'user-' || i FROM n;
INSERT INTO password (id, local_user_id, password_hash, created_at_int) SELECT i, i, '$2b$12$' || md5('a' || i) || left(md5('b' || i), 21), 1 FROM n;
INSERT INTO assignment (type, actor_id, target_id, role_id, inherited)
  SELECT 'UserProject', md5('u' || i), md5('p' || 1 + (i + j) % 100000), (SELECT id FROM role WHERE name = 'member'), false FROM n, generate_series(0, 2) AS j;`

// BenchmarkImport needs the Keystone of .ci/peer/keystone, on PostgreSQL.
func BenchmarkImport(b *testing.B) {
	config := os.Getenv("PEER_CONFIG")
	if config == "" {
		b.Fatal("this needs a Keystone on loopback: eval \"$(.ci/peer/keystone start)\"")
	}
	url := must.Get(keystoneconf.ReadSource(config)).DatabaseURL
	conn := must.Get(pgx.Connect(b.Context(), url))
	defer func() { must.Do(conn.Close(b.Context())) }()
	must.Get(conn.Exec(b.Context(), largeKeystone))
	defer func() { must.Get(conn.Exec(b.Context(), "DROP SCHEMA large CASCADE")) }()

	large := writeFile(b, "large.conf", fmt.Sprintf("[database]\nconnection = %s?options=-csearch_path%%3Dlarge\n", url))
	binary, began := quoinBinary(), time.Now()
	report := bytes.Join(bytes.Fields(output(binary, "import", "keystone", "--keystone-config", config, "--keystone-config", large, "--data", b.TempDir())), []byte(" "))
	requireAtMost(b, time.Since(began).Seconds(), 60, "s")
	if !bytes.Contains(report, []byte("users 100000")) || !bytes.Contains(report, []byte("grants 300000")) {
		b.Errorf("%s", report)
	}
}
