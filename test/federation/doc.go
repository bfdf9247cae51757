// Package federation tests logins through identity providers and LDAP directories. It has only
// tests.
//
// Those that need Debian's slapd, xmlsec1, Chromium or openstack command are skipped unless
// QUOIN_OUTSIDE=1 is set. Every server that they start is on loopback.
package federation
