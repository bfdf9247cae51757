package cli

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"
	"github.com/tidwall/gjson"

	"github.com/quoin-identity/quoin/internal/ops/admin"
	"github.com/quoin-identity/quoin/internal/text/userfile"
)

func tokenCommand() *cobra.Command {
	var asJSON bool
	inspect := withTarget(&cobra.Command{
		Use:   "inspect [TOKEN]",
		Short: "Show what a token says, and why it is refused",
		Long: `Show what a token says, and why it is refused. It exits with 1 if it is.

With no TOKEN, or with -, it reads one from standard input, where other users
of the machine can't see it.`,
		Example: "  openstack token issue -f value -c id | quoin token inspect --data /var/lib/quoin",
		Args: func(_ *cobra.Command, args []string) error {
			if len(args) > 1 {
				return errors.New("expected one token")
			}
			return nil
		},
	}, func(cmd *cobra.Command, target admin.Target, args []string) error {
		text, err := readToken(cmd.InOrStdin(), args)
		if err != nil {
			return err
		}
		found, err := admin.Inspect.Run(cmd.Context(), target, text)
		if err != nil {
			return err
		}
		if asJSON {
			err = json.NewEncoder(cmd.OutOrStdout()).Encode(found)
		} else {
			err = writeInspection(cmd.OutOrStdout(), found)
		}
		if !found.Valid {
			return errors.Join(err, errors.New("the token is refused"))
		}
		return err
	})
	inspect.Flags().BoolVar(&asJSON, "json", false, "write JSON, with the body of a validation")
	return group("token", "Look into a token, whether or not the server is running", inspect)
}

// readToken takes a token as it is pasted: alone, in quotes, or with its header's name.
func readToken(stdin io.Reader, args []string) (string, error) {
	text := []byte(strings.Join(args, ""))
	if len(args) == 0 || args[0] == "-" {
		raw, err := io.ReadAll(io.LimitReader(stdin, 64<<10))
		if err == nil {
			text, err = userfile.Decode(raw)
		}
		if err != nil {
			return "", fmt.Errorf("reading the token: %w", err)
		}
	}
	token := strings.Trim(string(text[strings.LastIndexByte(string(text), ':')+1:]), "\"' \t\r\n")
	if token == "" {
		return "", errors.New("there is no token to inspect")
	}
	return token, nil
}

func writeInspection(w io.Writer, found admin.Inspection) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	row := func(name, value string) {
		if value != "" {
			quoted := strconv.Quote(value) // a name may hold anything
			fmt.Fprintf(table, "%s\t%s\n", name, strings.ReplaceAll(quoted[1:len(quoted)-1], `\"`, `"`))
		}
	}
	if found.Valid {
		row("verdict", "valid")
	} else {
		row("verdict", "refused: "+found.Reason)
	}
	if c := found.Claims; c != nil {
		body := gjson.GetBytes(found.Body, "token")
		var roles []string
		for _, name := range body.Get("roles.#.name").Array() {
			roles = append(roles, name.Str)
		}
		row("user", c.UserID)
		row("user name", body.Get("user.name").Str)
		row("scope", strings.TrimSpace(c.Scope+" "+body.Get("project.name").Str+body.Get("domain.name").Str))
		row("roles", strings.Join(roles, ", "))
		row("through", c.Delegation)
		if body.Get("application_credential.access_rules").Exists() {
			row("access rules", "only a service that says it enforces them may accept it")
		}
		row("methods", strings.Join(c.Methods, ", "))
		row("issued", c.IssuedAt.Format(time.RFC3339Nano))
		row("expires", c.ExpiresAt.Format(time.RFC3339))
		row("audit id", c.AuditID)
		row("audit chain", c.ChainID)
	}
	return table.Flush()
}
