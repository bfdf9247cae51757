package stream

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

type owner struct {
	outstays bool
	ends     []error
}

func (*owner) Spend(int)        {}
func (*owner) Rest()            {}
func (o *owner) Outstays() bool { return o.outstays }
func (o *owner) End(err error)  { o.ends = append(o.ends, err) }

// chunksThen writes whole chunks, counts them, and then calls end.
func chunksThen(count int, written *int, end func() error) func(io.Writer) error {
	return func(w io.Writer) error {
		for *written < count {
			*written++
			if _, err := w.Write(make([]byte, ChunkSize)); err != nil {
				return err
			}
		}
		return end()
	}
}

func succeed() error { return nil }

func TestAWriterPutsCommasOnlyBetweenParts(t *testing.T) {
	var text strings.Builder
	err := JSON(func(w *Writer) {
		w.Object(func() {
			w.MembersOf(struct{}{})
			w.Key(`"list"`)
			w.List(slices.Values([]any{1, nil, "<"}))
			w.MembersOf(struct{ A, B int }{})
			w.Key("empty")
			w.Object(func() {})
			w.Key("text")
			w.String(func(out io.Writer) error { _, err := io.WriteString(out, "a\n\""); return err })
		})
	}).Run(&text)
	if want := `{"\"list\"":[1,null,"<"],"A":0,"B":0,"empty":{},"text":"a\n\""}`; text.String() != want || err != nil {
		t.Errorf("got %s, %v", &text, err)
	}
}

func TestABodyIsMadeOnlyAsFarAsItIsReadAndEndsOnce(t *testing.T) {
	o, written := new(owner), 0
	_, body, _ := Begin(o, chunksThen(1000, &written, succeed))
	if _, err := io.CopyN(io.Discard, body, 3*ChunkSize); err != nil || written != 3 {
		t.Errorf("%d chunks were made for three that were read: %v", written, err)
	}
	if err := errors.Join(body.Close(), body.Close()); err != nil || written != 3 || len(o.ends) != 1 {
		t.Errorf("after closing, %d chunks were made and it ended %d times: %v", written, len(o.ends), err)
	}
}

func TestABodyThatFailsNeverEndsProperly(t *testing.T) {
	for name, fail := range map[string]func() error{"an error": func() error { return io.EOF }, "a panic": func() error { panic("bug") }} {
		if _, body, err := Begin(new(owner), chunksThen(0, new(int), fail)); body != nil || err == nil {
			t.Errorf("%s within the first chunk gives %v", name, err)
		}
		o := new(owner)
		_, body, _ := Begin(o, chunksThen(2, new(int), fail))
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { body.Send(w, r, http.StatusOK, false) }))
		request, _ := http.NewRequestWithContext(t.Context(), http.MethodGet, server.URL, nil)
		response, err := server.Client().Do(request)
		if err != nil {
			t.Fatal(err)
		}
		_, err = io.ReadAll(response.Body)
		_ = response.Body.Close()
		server.Close()
		if err == nil || len(o.ends) != 1 || o.ends[0] == nil {
			t.Errorf("after %s the client got %v, and the owner %v", name, err, o.ends)
		}
	}
}

func TestOnlyABodyThatIsBothSlowAndCostlyIsCutShort(t *testing.T) {
	for _, c := range []struct {
		pause    time.Duration
		outstays bool
		want     error
	}{{time.Hour, false, nil}, {patience / 20, true, nil}, {patience / 4, true, ErrOutstayed}} {
		synctest.Test(t, func(t *testing.T) {
			_, body, err := Begin(&owner{outstays: c.outstays}, chunksThen(10, new(int), succeed))
			for i := 0; i < 10 && err == nil; i++ {
				time.Sleep(c.pause)
				_, err = io.CopyN(io.Discard, body, ChunkSize)
			}
			if !errors.Is(errors.Join(err, body.Close()), c.want) {
				t.Errorf("%+v: got %v", c, err)
			}
		})
	}
}

func TestGzipIsUsedOnlyIfItIsAskedFor(t *testing.T) {
	for header, want := range map[string]bool{"": false, "br": false, "gzip;q=0": false, "x-gzip2": false, "GZIP": true, "br, gzip ; q=0.5": true} {
		if acceptsGzip(&http.Request{Header: http.Header{"Accept-Encoding": {header}}}) != want {
			t.Errorf("%q: want %v", header, want)
		}
	}
}
