package cli

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/quoin-identity/quoin/engine"
	"github.com/quoin-identity/quoin/internal/keystone/verify"
	"github.com/quoin-identity/quoin/internal/ops/cloudlogin"
	"github.com/quoin-identity/quoin/internal/text/progress"
	"github.com/quoin-identity/quoin/internal/text/userfile"
	"github.com/quoin-identity/quoin/internal/text/weburl"
)

// verifier is the settings of quoin import verify.
type verifier struct {
	cloud, url, caFile, tokenFile string
	sample                        int
}

func verifyCommand() *cobra.Command {
	v := &verifier{}
	cmd := &cobra.Command{
		Use:   "verify",
		Short: "Ask a running Keystone and Quoin the same questions, and report any difference",
		Long: `Ask a running Keystone and Quoin for the same records, effective assignments and
tokens, and report any difference. It exits with 1 if there is one.

It logs in to Keystone as an admin, with the OS_* variables of an openrc file or
with an entry of clouds.yaml, and shows that token to both. It changes nothing.`,
		Example: "  quoin import verify --quoin-url http://127.0.0.1:5001",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return v.run(cmd) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&v.url, "quoin-url", engine.DefaultPublicURL, "`URL` of the Quoin")
	flags.StringVar(&v.caFile, "quoin-ca", "", "PEM `file` with the CA of its certificate (default: as for Keystone)")
	flags.StringVar(&v.cloud, "os-cloud", "", "`name` of Keystone's entry in clouds.yaml (default: OS_CLOUD)")
	flags.StringVar(&v.tokenFile, "tokens", "", "`file` of more tokens to ask about, live or dead, one on a line")
	flags.IntVar(&v.sample, "sample", 1000, "for how many `users`, groups and so on to compare what each has, or 0 for all")
	return cmd
}

func (v *verifier) job() (job verify.Job, login cloudlogin.Settings, err error) {
	base, err := weburl.ParseBase(v.url)
	if err != nil || v.sample < 0 {
		return job, login, errors.New("--quoin-url should look like https://cloud.example:5000, and --sample must not be negative")
	}
	login, err = cloudlogin.Find(v.cloud)
	if err != nil {
		return job, login, err
	}
	ours := login.TLS
	if v.caFile != "" {
		ours = &tls.Config{MinVersion: tls.VersionTLS12}
		ours.RootCAs, err = userfile.ReadCAs(v.caFile)
		if err != nil {
			return job, login, err
		}
	}
	job = verify.Job{Keystone: verify.Server{Client: patientClient(login.TLS)}, Quoin: verify.Server{URL: base.V3(), Client: patientClient(ours)}, Sample: v.sample}
	if v.tokenFile != "" {
		text, err := userfile.Read(v.tokenFile)
		job.Tokens = strings.Fields(string(text))
		if len(job.Tokens) == 0 {
			return job, login, errors.Join(err, fmt.Errorf("%s holds no token", v.tokenFile))
		}
	}
	return job, login, nil
}

// patientClient waits for a large cloud's lists, and takes a token to no other server.
func patientClient(settings *tls.Config) *http.Client {
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.TLSClientConfig = settings
	return &http.Client{Transport: transport, Timeout: 15 * time.Minute, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
}

func (v *verifier) run(cmd *cobra.Command) error {
	job, login, err := v.job()
	if err != nil {
		return err
	}
	provider, err := login.Login(cmd.Context())
	if err != nil {
		return err
	}
	bar := progress.New(cmd.ErrOrStderr(), "Lists and tokens compared", 0)
	job.Keystone.URL, job.Login, job.Progress = provider.IdentityBase+"v3", provider.Token(), func() { bar.Add(1) }
	report, err := job.Run(cmd.Context())
	bar.Close()
	if err != nil {
		return err
	}
	return writeVerdict(cmd.OutOrStdout(), report)
}

func writeVerdict(w io.Writer, report verify.Report) error {
	for _, difference := range report.Differences {
		fmt.Fprintln(w, difference)
	}
	fmt.Fprintf(w, "Compared %d records and %d tokens.\n", report.Records, report.Tokens)
	if report.Sampled != nil {
		fmt.Fprintf(w, "What each has was compared for %s; --sample 0 takes all.\n", strings.Join(report.Sampled, ", "))
	}
	if n := len(report.Differences); n > 0 {
		return fmt.Errorf("differences found: %d", n)
	}
	fmt.Fprintln(w, "There is no difference.")
	return nil
}
