package fastpath

import (
	"context"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/auth/token"
	"github.com/quoin-identity/quoin/internal/node/accesslog"
	"github.com/quoin-identity/quoin/internal/socket"
)

// validator answers the usual validations, and allocates nothing for a valid token. It declines a failure that
// needs a link or a log line, and a token that is so large or so costly that it needs a turn.
type validator struct {
	pipeline *pipeline.Pipeline
	request  usual
	check    pipeline.ValidationRequest
	id       [40]byte
	// date is the header's value in one second.
	date   []byte
	second int64
}

// Answer implements [socket.Answerer].
func (v *validator) Answer(e *socket.Exchange) (outcome socket.Outcome) {
	p, u, q := v.pipeline, &v.request, &v.check
	length := u.recognize(e.Received, p.Public.Prefix)
	if length == 0 {
		return socket.Declined
	}
	if !e.CaughtUp && !p.Node.DB.WithinStaleness() {
		return socket.MustWait
	}
	defer func() {
		if recover() != nil { // the handler meets the same panic, and reports it
			outcome = socket.Declined
		}
	}()
	method := http.MethodGet
	q.Rule, q.Quick = pipeline.ValidateRule, true
	if u.head {
		q.Rule, method = pipeline.CheckRule, http.MethodHead
	}
	q.CallerText, q.SubjectText, q.AccessRules, q.AllowExpired = u.caller, u.subject, u.accessRules, u.allowExpired
	u.last = u.last || e.Draining

	status, message := http.StatusOK, ""
	if err := p.CheckValidation(q); err != nil {
		status, message = pipeline.Describe(err)
	}
	if status != http.StatusNotFound && status != http.StatusForbidden && (status != http.StatusOK || q.Subject.Large()) {
		return socket.Declined
	}
	id := pipeline.AppendRequestID(v.id[:0])
	reply, end := v.appendReply(e.Reply, status, message, id, e.Now)
	p.Observe(method, pipeline.TokensPath, status, e.Now)
	if p.AccessLog {
		v.log(e, method, status, id)
	}
	e.Reply, e.Received = reply, e.Received[length:]
	if end != nil && !u.head {
		e.Tail = end
	}
	if u.last {
		return socket.AnsweredLast
	}
	return socket.Answered
}

// appendReply takes a message only for a refusal. It leaves out the end of a body that has a catalog.
func (v *validator) appendReply(dst []byte, status int, message string, id []byte, now time.Time) (_ []byte, end *token.End) {
	u := &v.request
	if now.Unix() != v.second {
		v.date, v.second = now.UTC().AppendFormat(v.date[:0], http.TimeFormat), now.Unix()
	}
	dst = append(strconv.AppendInt(append(dst, "HTTP/1.1 "...), int64(status), 10), ' ')
	dst = append(append(append(dst, http.StatusText(status)...), "\r\nDate: "...), v.date...)
	dst = append(append(dst, "\r\nContent-Type: "+pipeline.JSONType+"\r\nVary: "+pipeline.AuthTokenHeader+"\r\n"+pipeline.RequestIDHeader+": "...), id...)
	if status == http.StatusOK {
		dst = append(append(dst, "\r\n"+pipeline.SubjectTokenHeader+": "...), u.subject...)
	}
	if u.last {
		dst = append(dst, "\r\nConnection: close"...)
	} else if u.old {
		dst = append(dst, "\r\nConnection: keep-alive"...)
	}
	dst = append(dst, "\r\nContent-Length: "...)
	digitsAt := len(dst)
	dst = append(dst, "\r\n\r\n"...)
	bodyAt := len(dst)
	if status == http.StatusOK {
		dst, end = v.check.Subject.AppendStart(dst, !u.noCatalog)
	} else {
		dst = append(dst, pipeline.ErrorBody(status, message)...)
	}
	length := len(dst) - bodyAt
	if end != nil {
		length += end.Len()
	}
	var room [20]byte
	digits := strconv.AppendInt(room[:0], int64(length), 10)
	if u.head {
		dst = dst[:bodyAt]
	}
	return slices.Insert(dst, digitsAt, digits...), end
}

func (v *validator) log(e *socket.Exchange, method string, status int, id []byte) {
	p, u := v.pipeline, &v.request
	line := accesslog.Line{ID: id, Method: method, Route: pipeline.TokensPath, Status: status, Client: e.Peer, GlobalID: u.globalID}
	if u.forwardedFor != nil {
		line.Client = p.Client(e.Peer, string(u.forwardedFor))
	}
	if caller := &v.check.Caller; caller.Authorization != nil {
		line.UserID = caller.User.ID
	}
	accesslog.Write(context.Background(), p.Node.Log.Handler(), &line, e.Now, time.Now())
}
