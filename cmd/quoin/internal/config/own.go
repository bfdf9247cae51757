package config

import (
	"errors"
	"fmt"

	"github.com/spf13/pflag"
)

// Own is the settings of a command that has nothing to do with a server's, such as quoin seed.
//
// They are read as a server's are, but the variables have the command's name in them, as in
// QUOIN_SEED_DATA. So a variable or a file that is meant for quoin serve has no effect on them.
type Own struct {
	flags   *pflag.FlagSet
	sources sources
	prefix  string
}

// DeclareOwn adds the flag for a configuration file to the flags of the named command.
func DeclareOwn(flags *pflag.FlagSet, command string) Own {
	flags.String(FileFlag, "", "YAML `file` with any of these settings")
	return Own{flags: flags, sources: sources{}, prefix: Variable(variablePrefix, command) + "_"}
}

// Load completes the parsed flags from the variables and the file.
func (o Own) Load() error { return o.sources.fill(o.flags, o.prefix) }

// Locate gives each mistake in err the file and the line of its setting, if that came from a file.
func (o Own) Locate(err error) error { return errors.Join(o.sources.locate(err)) }

// Help returns a paragraph for the command's help, with one of its flags as an example.
func (o Own) Help(flag string) string {
	return fmt.Sprintf(`Each flag can also be given as a variable (--%s as %s) or
as a key in the file that --config names. A flag wins over a variable, and a
variable over the file. The variables of quoin serve are not read.`, flag, Variable(o.prefix, flag))
}
