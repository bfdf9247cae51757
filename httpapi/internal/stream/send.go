package stream

import (
	"net/http"
	"strconv"
	"strings"
)

// LaterSender is an [http.ResponseWriter] that sends a body after the handler has returned, and
// then closes it.
type LaterSender interface{ SendLater(*Body) }

// Send answers a request with the body, and closes that. The reply's other headers must be set.
func (b *Body) Send(w http.ResponseWriter, r *http.Request, status int, mayCompress bool) {
	if mayCompress {
		w.Header().Add("Vary", "Accept-Encoding")
		if acceptsGzip(r) {
			w.Header().Set("Content-Encoding", "gzip")
			w.Header().Del("Content-Length")
			b.compress()
		}
	}
	w.WriteHeader(status)
	if later, ok := w.(LaterSender); ok {
		later.SendLater(b)
		return
	}
	defer func() { _ = b.Close() }() // which can't fail
	if r.Method == http.MethodHead {
		return
	}
	if _, err := b.WriteTo(w); err != nil {
		panic(http.ErrAbortHandler) // which is how net/http is told not to end the reply properly
	}
}

func acceptsGzip(r *http.Request) bool {
	for coding := range strings.SplitSeq(strings.ToLower(strings.Join(r.Header.Values("Accept-Encoding"), ",")), ",") {
		name, weight, weighted := strings.Cut(coding, ";")
		if strings.TrimSpace(name) == "gzip" {
			q, _ := strconv.ParseFloat(strings.TrimPrefix(strings.TrimSpace(weight), "q="), 64)
			return r.Method != http.MethodHead && (!weighted || q > 0)
		}
	}
	return false
}
