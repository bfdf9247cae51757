package httpapi

import "github.com/valyala/fasthttp"

// TicketDirectly lets a test see whether the direct entry answers a request.
func TicketDirectly(a *API, ctx *fasthttp.RequestCtx) string { return a.server.TicketDirectly(ctx) }
