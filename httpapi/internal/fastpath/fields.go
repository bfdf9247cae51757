package fastpath

import (
	"bytes"
	"errors"

	"github.com/valyala/fasthttp"
)

// maxFields bounds a request's headers and cookies together. Each takes some 80 bytes however short it
// is, so thousands would take far more room than the request is charged for. Apache allows 100 headers.
const maxFields = 256

var errTooManyFields = errors.New("the request has too many headers")

// crowded stands for a request with too many fields. No request can have a method with a space.
const crowded = "too many fields"

// limitFields forgets a request with too many fields before the listener waits for its body.
func limitFields(h *fasthttp.RequestHeader) (usual fasthttp.RequestConfig) {
	if len(h.RawHeaders()) <= 2*maxFields {
		return usual
	}
	fields := bytes.Count(h.RawHeaders(), []byte("\n")) - 1
	for _, cookies := range h.PeekAll(fasthttp.HeaderCookie) {
		fields += bytes.Count(cookies, []byte(";"))
	}
	if fields > maxFields {
		*h = fasthttp.RequestHeader{}
		h.SetMethod(crowded)
		h.SetConnectionClose()
	}
	return usual
}

func hasTooManyFields(ctx *fasthttp.RequestCtx) bool { return string(ctx.Method()) == crowded }
