package keystoneconf

import "slices"

// release is what a database's schema tells of the Keystone that it belongs to. Where several
// releases share a schema, each field has the value that gives callers the least.
type release struct {
	// revision is the last that the expanding branch of the schema's migrations has had.
	revision string
	// enforces is the default of enforce_scope and enforce_new_defaults. Both became true in
	// oslo.policy 4.4.0, which came with Keystone 26.
	enforces bool
	// since25 says that a domain's readers list domains, and that a domain-scoped token lists
	// only its own.
	since25 bool
	// hasManagers says that the default rules are known to give the manager role rights.
	hasManagers bool
	// describe completes "The schema is".
	describe string
}

// releases has the latest first.
var releases = []release{
	{revision: "742c857f1dfb", enforces: true, since25: true, hasManagers: true, describe: "that of Keystone 29 or later, where the default is true"},
	{revision: "e8725d6fa226", enforces: true, since25: true, hasManagers: true, describe: "that of Keystone 28, where the default is true"},
	{revision: "47147121", enforces: true, since25: true, describe: "that of Keystone 25, 26 and 27. The default is true in the last two, " +
		"so for Keystone 25 set the option to false in a second --keystone-config file and import again"},
	{revision: "11c3b243b4cb", describe: "that of Keystone 24, where the default is false"},
	{revision: "b4f8b3f584e0", describe: "that of Keystone 24, where the default is false"},
	{revision: "29e87d24a316", describe: "that of Keystone 22 or 23, where the default is false"},
}

func releaseOf(revisions []string) release {
	for _, r := range releases {
		if slices.Contains(revisions, r.revision) {
			return r
		}
	}
	return release{enforces: true, since25: true, describe: "of no release that Quoin knows, so it is taken for a recent one, where the default is true"}
}
