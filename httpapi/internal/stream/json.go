// Package stream writes a reply a piece at a time, so that its memory does not grow with its length.
// A [JSON] says how to write a body, and [Begin] runs that only as fast as the client reads.
//
// A reply that fails after it has begun is never ended properly, so no client takes a part for the
// whole. A [Writer] is for one goroutine.
package stream

import (
	"io"
	"iter"

	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// JSON writes one value. It may run after its handler has returned.
type JSON func(*Writer)

// Run writes the value to out.
func (j JSON) Run(out io.Writer) error {
	w := &Writer{out: out}
	j(w)
	return w.err
}

// Writer writes JSON, with the commas between its parts. After its first error it writes nothing.
type Writer struct {
	out        io.Writer
	err        error
	needsComma bool
}

// Fail ends the writing with an error, unless that is nil.
func (w *Writer) Fail(err error) {
	if w.err == nil {
		w.err = err
	}
}

// Failed reports whether there is no use in going on.
func (w *Writer) Failed() bool { return w.err != nil }

func (w *Writer) text(s string) {
	if w.err == nil {
		_, w.err = io.WriteString(w.out, s)
	}
}

// begin writes the start of a value or of a member.
func (w *Writer) begin(s string) {
	if w.needsComma {
		w.text(",")
	}
	w.text(s)
	w.needsComma = false
}

func (w *Writer) end(s string) {
	w.text(s)
	w.needsComma = true
}

func (w *Writer) part(text []byte) {
	w.begin("")
	if w.err == nil {
		_, w.err = w.out.Write(text)
	}
	w.end("")
}

func (w *Writer) marshal(value any) (text []byte) {
	var err error
	if record, ok := value.(jsonbody.With); ok { // whose text the encoder would only read through again
		text, err = record.MarshalJSON()
	} else {
		text, err = jsonbody.Marshal(value)
	}
	w.Fail(err)
	return text
}

// Value writes a value at once.
func (w *Writer) Value(value any) { w.part(w.marshal(value)) }

// Object writes an object whose members a function writes.
func (w *Writer) Object(members func()) {
	w.begin("{")
	members()
	w.end("}")
}

// Key begins a member, whose value must follow.
func (w *Writer) Key(name string) { w.begin(`"` + jsonbody.Escape(name) + `":`) }

// MembersOf writes the members of a value that is an object.
func (w *Writer) MembersOf(object any) {
	text := w.marshal(object)
	if len(text) > len("{}") {
		w.part(text[1 : len(text)-1])
	}
}

// List writes a list of values.
func (w *Writer) List(values iter.Seq[any]) {
	w.begin("[")
	for value := range values {
		w.Value(value)
		if w.Failed() {
			break
		}
	}
	w.end("]")
}

// String writes as one string all that a function writes. No write may end within a character.
func (w *Writer) String(write func(io.Writer) error) {
	w.begin(`"`)
	w.Fail(write(escaper{w}))
	w.end(`"`)
}

type escaper struct{ *Writer }

func (e escaper) Write(text []byte) (int, error) {
	e.text(jsonbody.Escape(string(text)))
	if e.err != nil {
		return 0, e.err
	}
	return len(text), nil
}
