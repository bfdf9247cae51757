package cli

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/quoin-identity/quoin/bench"
	"github.com/quoin-identity/quoin/internal/text/userfile"
)

// reports is the files that a load test reads and writes.
type reports struct {
	earlier    []string
	json, html string
}

func reportCommand() *cobra.Command {
	r := &reports{}
	cmd := &cobra.Command{
		Use:   "report FILE...",
		Short: "Show the JSON results of earlier runs side by side",
		Args:  cobra.MinimumNArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			r.earlier = args
			runs, err := r.prepare()
			if err != nil {
				return err
			}
			return r.write(cmd.OutOrStdout(), runs)
		},
	}
	cmd.Flags().StringVar(&r.html, "html", "", "write a report with plots to a `file`")
	return cmd
}

// prepare reads the earlier runs, and finds what would lose a result before the run is made.
func (r *reports) prepare() (runs []*bench.Result, err error) {
	if r.html == "-" || (r.html != "" && filepath.Clean(r.html) == filepath.Clean(r.json)) {
		return nil, errors.New("--html needs a file of its own")
	}
	for _, path := range []string{r.json, r.html} {
		if path != "" && path != "-" {
			err = errors.Join(err, checkWritable(path))
		}
	}
	for _, path := range r.earlier {
		run, readErr := readResult(path)
		runs = append(runs, run)
		err = errors.Join(err, readErr)
	}
	return runs, err
}

// checkWritable leaves the file as it was, or absent.
func checkWritable(path string) error {
	existed := userfile.Exists(path)
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o666)
	if err != nil {
		return err
	}
	err = file.Close()
	if err == nil && !existed {
		err = os.Remove(path)
	}
	return err
}

func readResult(path string) (*bench.Result, error) {
	text, err := userfile.Read(path)
	if err != nil {
		return nil, err
	}
	var run bench.Result
	err = json.Unmarshal(text, &run)
	if err == nil && run.Scenario == "" {
		err = errors.New("it names no scenario")
	}
	if err != nil {
		return nil, fmt.Errorf("%s is not what quoin bench --json writes: %w", path, err)
	}
	return &run, nil
}

// write reports on all the runs, but in JSON only on the last.
func (r *reports) write(stdout io.Writer, runs []*bench.Result) error {
	text, err := json.MarshalIndent(runs[len(runs)-1], "", "  ")
	if err != nil {
		return err
	}
	text = append(text, '\n')
	if r.json == "-" {
		_, err = stdout.Write(text)
	} else {
		err = bench.WriteTable(stdout, runs...)
	}
	if r.json != "" && r.json != "-" {
		err = errors.Join(err, os.WriteFile(r.json, text, 0o666))
	}
	if r.html != "" {
		var page bytes.Buffer
		err = errors.Join(err, bench.WriteHTML(&page, runs...), os.WriteFile(r.html, page.Bytes(), 0o666))
	}
	return err
}
