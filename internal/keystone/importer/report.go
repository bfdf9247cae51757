package importer

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/quoin-identity/quoin/internal/keystone/keystoneconf"
)

// Report is what an import has found. It holds no secret.
type Report struct {
	Counts []Count
	// Problems stop the import. Left is rows that are of no use in Keystone either.
	Problems, Left Findings
	// Again says that the store had an earlier import, to which records were Added and
	// from which they were Removed. Backup is the file that has the store as it was.
	Again          bool
	Added, Removed int
	Backup         string
}

// Count is how many records of a kind there are.
type Count struct {
	Kind    string
	Records int
}

// Findings is rows, by what is the matter with them.
type Findings []*Finding

// Finding is some rows of a table that have the same thing the matter with them.
type Finding struct {
	Table, Why string
	Rows       int
	// Examples names the first few.
	Examples []string
}

const (
	maxExamples = 5
	maxFindings = 200
)

func (f *Findings) add(table, why, example string, rows int) {
	if len(*f) >= maxFindings && !slices.ContainsFunc(*f, func(other *Finding) bool { return other.Table == table && other.Why == why }) {
		why, example = "more than can be listed", example+": "+why
	}
	at := slices.IndexFunc(*f, func(other *Finding) bool { return other.Table == table && other.Why == why })
	if at < 0 {
		at, *f = len(*f), append(*f, &Finding{Table: table, Why: why})
	}
	found := (*f)[at]
	found.Rows += rows
	if example != "" && len(found.Examples) < maxExamples {
		found.Examples = append(found.Examples, example)
	}
}

func (f Findings) write(w io.Writer, title string) {
	if len(f) > 0 {
		fmt.Fprintf(w, "\n%s\n", title)
	}
	for _, found := range f {
		examples := strings.Join(found.Examples, ", ")
		if examples != "" && found.Rows > len(found.Examples) {
			examples += ", ..."
		}
		fmt.Fprintf(w, "  %s\n", printable(strings.TrimSuffix(fmt.Sprintf("%s, %d: %s: %s", found.Table, found.Rows, strings.TrimSuffix(found.Why, "."), examples), ": ")))
	}
}

// printable keeps a user's text from steering a terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		if strconv.IsPrint(r) {
			return r
		}
		return '?'
	}, text)
}

// Write shows the report to an operator.
func (r *Report) Write(w io.Writer, s *keystoneconf.Settings) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "Records:")
	for _, c := range r.Counts {
		fmt.Fprintf(table, "  %s\t%d\n", c.Kind, c.Records)
	}
	fmt.Fprintln(table, "\nSettings that carry over:")
	for _, c := range s.AllCarried() {
		fmt.Fprintf(table, "  %s\t%s\t%s\n", c.Key, printable(c.Value), c.From)
	}
	if len(s.Left) > 0 {
		fmt.Fprintln(table, "\nSettings that have no equivalent, or are not needed:")
	}
	for _, name := range s.Left {
		fmt.Fprintf(table, "  %s\n", printable(name.String()))
	}
	if notices := s.AllNotices(); len(notices) > 0 {
		fmt.Fprintf(table, "\nTo know:\n  %s\n", strings.Join(notices, "\n  "))
	}
	if len(s.Warnings()) > 0 {
		fmt.Fprintln(table, "\nWarnings about the policy:")
	}
	for _, warning := range s.Warnings() {
		fmt.Fprintf(table, "  %s\n", printable(warning))
	}
	if len(r.Problems) == 0 { // whose rows others may need
		r.Left.write(table, "Rows that are left behind, as Keystone can't use them either:")
	}
	r.Problems.write(table, "Rows that can't be imported:")
	if r.Again {
		fmt.Fprintf(table, "\nBeside the store as it was: %d records more, %d fewer, and the rest as in Keystone. Backup: %s\n", r.Added, r.Removed, cmp.Or(r.Backup, "none"))
	}
	return table.Flush()
}
