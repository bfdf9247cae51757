// Package harness writes tokens in the forms that other load generators read, each
// with what it takes to validate them.
package harness

import (
	_ "embed" // the scripts
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"path/filepath"

	"github.com/quoin-identity/quoin/internal/text/userfile"
)

// Export is validations for a generator to send.
type Export struct {
	// URL is that of /v3/auth/tokens.
	URL string
	// Caller is the token that asks about the Subjects.
	Caller   string
	Subjects iter.Seq2[string, error]
}

// Format is how one generator takes its requests.
type Format struct {
	// Command runs the generator in the directory of the files. URL stands for the export's.
	Command string

	file   string
	write  func(Export, io.Writer) error
	script string
	text   []byte
}

var (
	//go:embed validate.lua
	luaScript []byte
	//go:embed validate.js
	k6Script []byte
)

// Formats has each format under its generator's name.
var Formats = map[string]Format{
	"wrk":    {"wrk -t1 -c32 -d10s -s validate.lua URL", "tokens.txt", Export.lines, "validate.lua", luaScript},
	"vegeta": {"vegeta attack -targets targets.txt -rate 2000 -duration 10s | vegeta report", "targets.txt", Export.targets, "", nil},
	"k6":     {"k6 run validate.js", "tokens.json", Export.document, "validate.js", k6Script},
}

// Write puts the format's files in a directory. Only their owner can read them.
func (f Format) Write(dir string, e Export) error {
	err := userfile.StreamPrivate(filepath.Join(dir, f.file), func(w io.Writer) error { return f.write(e, w) })
	if err == nil && f.script != "" {
		err = userfile.WritePrivate(filepath.Join(dir, f.script), f.text)
	}
	return err
}

// each writes every subject between two texts, and another text between subjects.
func (e Export) each(w io.Writer, before, after, between string) error {
	separator := ""
	for subject, err := range e.Subjects {
		if err == nil {
			_, err = io.WriteString(w, separator+before+subject+after)
		}
		if err != nil {
			return err
		}
		separator = between
	}
	return nil
}

// lines is the caller, and then a subject on each line.
func (e Export) lines(w io.Writer) error {
	_, err := fmt.Fprintln(w, e.Caller)
	return errors.Join(err, e.each(w, "", "\n", ""))
}

func (e Export) targets(w io.Writer) error {
	return e.each(w, "GET "+e.URL+"\nX-Auth-Token: "+e.Caller+"\nX-Subject-Token: ", "\n", "\n")
}

func (e Export) document(w io.Writer) error {
	url, err := json.Marshal(e.URL)
	if err == nil {
		_, err = fmt.Fprintf(w, "{\"url\": %s, \"caller\": \"%s\", \"subjects\": [\n", url, e.Caller)
	}
	if err == nil {
		err = e.each(w, `"`, `"`, ",\n")
	}
	if err == nil {
		_, err = io.WriteString(w, "\n]}\n")
	}
	return err
}
