package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"
	"unicode/utf8"

	"github.com/quoin-identity/quoin/cmd/quoin/internal/config"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/quoin-identity/quoin/internal/model/assignment"
	"github.com/quoin-identity/quoin/internal/model/catalog"
	"github.com/quoin-identity/quoin/internal/model/identity"
	"github.com/quoin-identity/quoin/internal/model/password"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/ops/admin"
)

const bootstrapPrefix = "bootstrap-"

func bootstrapCommand() *cobra.Command {
	var b node.Bootstrap
	immutable := true
	cmd := withTarget(&cobra.Command{
		Use:   "bootstrap",
		Short: "Make the admin and the identity endpoints, or let a locked-out admin back in",
		Long: `Make the admin and the identity endpoints, as keystone-manage bootstrap does,
whether or not the server is running. A directory with no store gets one.

It adds only what is missing, so it can be run again. For an admin who is locked
out it sets the password, lifts a lock, enables the user, the project and the
domain, and grants the role again.

Each --bootstrap flag can be a variable: --bootstrap-password is
OS_BOOTSTRAP_PASSWORD. As in Keystone, the variable wins.`,
		Example: "  OS_BOOTSTRAP_PASSWORD=... quoin bootstrap --data /var/lib/quoin",
		Args:    cobra.NoArgs,
	}, func(cmd *cobra.Command, target admin.Target, _ []string) error {
		b.MutableRoles = b.MutableRoles || !immutable
		if err := completeBootstrap(&b, cmd.Flags()); err != nil {
			return err
		}
		if err := bootstrap(cmd.Context(), target, b); err != nil {
			return err
		}
		fmt.Fprintf(cmd.OutOrStdout(), "The user %q in the domain with the id default has that password, and the role %q on the project %q and on the system.\n", b.User, b.Role, b.Project)
		return nil
	})
	flags := cmd.Flags()
	flags.StringVar(&b.Password, bootstrapPrefix+"password", "", "the admin's `password`; other users of the machine can see a flag, so prefer the variable")
	flags.StringVar(&b.User, bootstrapPrefix+"username", node.AdminName, "`name` of the admin")
	flags.StringVar(&b.Project, bootstrapPrefix+"project-name", node.AdminName, "`name` of the admin's project")
	flags.StringVar(&b.Role, bootstrapPrefix+"role-name", node.AdminName, "`name` of the admin's role")
	flags.StringVar(&b.Service, bootstrapPrefix+"service-name", node.ServiceName, "`name` of the identity service")
	flags.StringVar(&b.Region, bootstrapPrefix+"region-id", "", "`id` of the endpoints' region")
	for _, name := range catalog.Interfaces {
		flags.String(bootstrapPrefix+name+"-url", "", "`URL` of the "+name+" identity endpoint")
	}
	flags.BoolVar(&immutable, "immutable-roles", true, "make new roles immutable")
	flags.BoolVar(&b.MutableRoles, "no-immutable-roles", false, "do not")
	flags.BoolVar(&b.ResetMFA, "reset-mfa", false, "take away the admin's MFA rules, if a second factor is lost")
	return cmd
}

func completeBootstrap(b *node.Bootstrap, flags *pflag.FlagSet) error {
	var mistakes []error
	flags.VisitAll(func(f *pflag.Flag) {
		if value := os.Getenv(config.Variable("OS_", f.Name)); value != "" && strings.HasPrefix(f.Name, bootstrapPrefix) {
			mistakes = append(mistakes, f.Value.Set(value))
		}
	})
	if !password.Usable(b.Password) {
		mistakes = append(mistakes, fmt.Errorf("OS_BOOTSTRAP_PASSWORD or --bootstrap-password must give a password of 1 to %d characters", password.MaxLength))
	}
	for _, field := range []struct {
		flag  string
		value *string
		most  int
	}{
		{"username", &b.User, identity.MaxUserNameLength},
		{"project-name", &b.Project, resource.MaxNameLength},
		{"role-name", &b.Role, assignment.MaxRoleNameLength},
		{"service-name", &b.Service, catalog.MaxServiceNameLength},
		{"region-id", new(cmp.Or(b.Region, "none")), catalog.MaxRegionIDLength},
	} {
		*field.value = strings.TrimSpace(*field.value)
		if n := utf8.RuneCountInString(*field.value); n == 0 || n > field.most || !utf8.ValidString(*field.value) {
			mistakes = append(mistakes, fmt.Errorf("--%s%s must have 1 to %d characters", bootstrapPrefix, field.flag, field.most))
		}
	}
	b.URLs = map[string]string{}
	for _, name := range catalog.Interfaces {
		if text := strings.TrimSpace(flags.Lookup(bootstrapPrefix + name + "-url").Value.String()); text != "" {
			if u, err := url.Parse(text); err != nil || u.Host == "" || (u.Scheme != "http" && u.Scheme != "https") {
				mistakes = append(mistakes, fmt.Errorf("--%s%s-url must be a URL such as https://cloud.example:5000/v3", bootstrapPrefix, name))
			}
			b.URLs[name] = text
		}
	}
	return errors.Join(mistakes...)
}

func bootstrap(ctx context.Context, target admin.Target, b node.Bootstrap) error {
	if target.Dir.Etcd != nil || target.Dir.HasStore() || target.HasServer(ctx) {
		_, err := admin.Bootstrap.Run(ctx, target, b)
		if !errors.Is(err, node.ErrEmpty) {
			return err
		}
	}
	settings := node.Passive(target.Log)
	settings.Bootstrap = func() (node.Bootstrap, error) { return b, nil }
	n, err := target.Dir.Start(ctx, settings)
	if err != nil {
		return err
	}
	target.Log.Warn("there was no store, so this has made a new cloud", "data", target.Dir.Path)
	return n.Close()
}
