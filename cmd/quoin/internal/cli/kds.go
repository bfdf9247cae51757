package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"strings"
	"text/tabwriter"

	"github.com/gophercloud/gophercloud/v2"
	"github.com/spf13/cobra"

	"github.com/quoin-identity/quoin/internal/keydist/kdswire"
	"github.com/quoin-identity/quoin/internal/ops/cloudlogin"
	"github.com/quoin-identity/quoin/internal/text/userfile"
)

// kdsAdmin is the settings of quoin kds, and its client once it has logged in.
type kdsAdmin struct {
	cloud, keyFile, outFile string
	provider                *gophercloud.ProviderClient
}

// kdsEntry is a party, or without a generation a group.
type kdsEntry struct {
	Name       string `json:"name"`
	Generation int64  `json:"generation"`
}

func kdsCommand() *cobra.Command {
	k := &kdsAdmin{}
	cmd := group("kds", "Manage the keys and groups of the key distribution server")
	cmd.Long = `Manage the keys and groups of the key distribution server.

These commands log in to a running Quoin as an admin, with the OS_* variables of
an openrc file or with an entry of clouds.yaml.`
	cmd.PersistentFlags().StringVar(&k.cloud, "os-cloud", "", "`name` of an entry in clouds.yaml (default: OS_CLOUD)")

	set := withName("set", "Give a party a long-term key", k.set)
	set.Long = `Give a party a long-term key, in place of any that it has.

The key is generated and printed, as 16 bytes in base64. The server never shows it
again. A key is never taken from the command line, where others could see it.`
	set.Example = "  quoin kds set scheduler.host1 --out scheduler.key\n  quoin kds set scheduler.host1 --key-file scheduler.key"
	set.Flags().StringVar(&k.outFile, "out", "", "write the generated key to a new `file` that only you can read")
	set.Flags().StringVar(&k.keyFile, "key-file", "", "take the key from a `file`, or with - from standard input")

	groups := k.listing("groups", "List the groups, or create or delete one", "groups")
	groups.AddCommand(
		k.listing("list", "List the groups", "groups"),
		withName("create", "Create a group of the parties whose names begin with NAME and a dot", k.sending(http.MethodPut, "groups")),
		withName("delete", "Delete a group and its keys", k.sending(http.MethodDelete, "groups")),
	)
	cmd.AddCommand(set, groups,
		withName("delete", "Delete a party and its keys", k.sending(http.MethodDelete, "keys")),
		k.listing("list", "List the parties and the generations of their keys", "keys"),
	)
	return cmd
}

func withName(verb, short string, run func(cmd *cobra.Command, name string) error) *cobra.Command {
	return &cobra.Command{Use: verb + " NAME", Short: short, RunE: func(cmd *cobra.Command, args []string) error {
		if len(args) != 1 { // the rest is not repeated, as it may be a key
			return fmt.Errorf("expected one name\nRun '%s --help' for the usage", cmd.CommandPath())
		}
		if err := kdswire.CheckName(args[0]); err != nil {
			return fmt.Errorf("the name %q %w", args[0], err)
		}
		return run(cmd, args[0])
	}}
}

func (k *kdsAdmin) login(ctx context.Context) error {
	settings, err := cloudlogin.Find(k.cloud)
	if err == nil {
		k.provider, err = settings.Login(ctx)
	}
	return err
}

func (k *kdsAdmin) request(ctx context.Context, method, path string, body, reply any) error {
	//nolint:bodyclose // gophercloud closes it
	_, err := k.provider.Request(ctx, method, k.provider.IdentityBase+"v3/OS-KDS/"+path, &gophercloud.RequestOpts{JSONBody: body, JSONResponse: reply})
	return err
}

func (k *kdsAdmin) sending(method, kind string) func(*cobra.Command, string) error {
	return func(cmd *cobra.Command, name string) error {
		if err := k.login(cmd.Context()); err != nil {
			return err
		}
		return cloudlogin.Explain(k.request(cmd.Context(), method, kind+"/"+url.PathEscape(name), nil, nil))
	}
}

func (k *kdsAdmin) listing(verb, short, kind string) *cobra.Command {
	return &cobra.Command{Use: verb, Short: short, Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error {
		if err := k.login(cmd.Context()); err != nil {
			return err
		}
		var reply struct{ Keys, Groups []kdsEntry }
		if err := k.request(cmd.Context(), http.MethodGet, kind, nil, &reply); err != nil {
			return cloudlogin.Explain(err)
		}
		table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
		for _, party := range reply.Keys {
			fmt.Fprintf(table, "%s\t%d\n", party.Name, party.Generation)
		}
		for _, group := range reply.Groups {
			fmt.Fprintln(table, group.Name)
		}
		return table.Flush()
	}}
}

func (k *kdsAdmin) set(cmd *cobra.Command, name string) error {
	if k.keyFile != "" && k.outFile != "" {
		return errors.New("--out is for a generated key, and does not go with --key-file")
	}
	key, err := k.chooseKey(cmd.InOrStdin())
	if err != nil {
		return err
	}
	if err := k.login(cmd.Context()); err != nil {
		return err
	}
	if err := k.saveKey(key); err != nil { // first, so that no party has a key that nobody holds
		return err
	}
	var party kdsEntry
	if err := k.request(cmd.Context(), http.MethodPut, "keys/"+url.PathEscape(name), map[string]string{"key": key.Base64()}, &party); err != nil {
		return k.notSet(err)
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "The key of %s is at generation %d.\n", party.Name, party.Generation)
	if k.keyFile == "" && k.outFile == "" {
		_, err = fmt.Fprintln(cmd.OutOrStdout(), key.Base64())
	}
	return err
}

func (k *kdsAdmin) chooseKey(stdin io.Reader) (key kdswire.Key, err error) {
	var text []byte
	switch k.keyFile {
	case "":
		return kdswire.NewKey(), nil
	case "-":
		text, err = io.ReadAll(io.LimitReader(stdin, 4096))
		if err == nil {
			text, err = userfile.Decode(text)
		}
	default:
		text, err = userfile.Read(k.keyFile)
	}
	if err != nil {
		return key, fmt.Errorf("reading the key, which must be text in base64: %w", err)
	}
	key, err = kdswire.ParseKey(strings.TrimSpace(string(text)))
	if err != nil {
		return key, fmt.Errorf("the key in %s %w, as from 'openssl rand -base64 16'", k.keyFile, err)
	}
	return key, nil
}

func (k *kdsAdmin) saveKey(key kdswire.Key) error {
	if k.outFile == "" {
		return nil
	}
	if _, err := os.Lstat(k.outFile); !errors.Is(err, fs.ErrNotExist) {
		return errors.Join(err, fmt.Errorf("%s exists: choose another file, or set the key that it holds with --key-file", k.outFile))
	}
	if err := userfile.WritePrivate(k.outFile, []byte(key.Base64()+"\n")); err != nil {
		return fmt.Errorf("writing %s: %w", k.outFile, err)
	}
	return nil
}

// notSet removes the file of a key only if the server surely refused it.
func (k *kdsAdmin) notSet(err error) error {
	if k.outFile == "" {
		return cloudlogin.Explain(err)
	}
	if refusal, ok := errors.AsType[gophercloud.ErrUnexpectedResponseCode](err); ok && refusal.Actual < http.StatusInternalServerError {
		return errors.Join(cloudlogin.Explain(err), os.Remove(k.outFile))
	}
	return fmt.Errorf("%w\nThe key may have been set. To make sure, set it again with --key-file %s", cloudlogin.Explain(err), k.outFile)
}
