package requestsig

import (
	"crypto/sha1"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"maps"
	"net"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

const (
	algorithmV4 = "AWS4-HMAC-SHA256"
	// maxAge is how far an EC2 request's date may be from now.
	maxAge = 15 * time.Minute
)

var errMismatch = errors.New("the signature is wrong")

// signV4 signs with the key of a scope: date, region, service and "aws4_request".
func signV4(secret string, scope []string, text string) string {
	key := []byte("AWS4" + secret)
	for _, part := range scope {
		key = mac(sha256.New, key, part)
	}
	return hex.EncodeToString(mac(sha256.New, key, text))
}

func validScope(scope []string) bool { return len(scope) == 4 && scope[3] == "aws4_request" }

// S3 is an object store's request, reduced by the store to the text that was signed.
// The store checks the date, as a presigned URL may be days old.
type S3 struct{ Text, Signature string }

// Verify checks signature version 2 or 4. The error is for the log.
func (r S3) Verify(secret string, _ time.Time) error {
	want := base64.StdEncoding.EncodeToString(mac(sha1.New, []byte(secret), r.Text))
	if strings.HasPrefix(r.Text, "AWS4") {
		lines := strings.Split(r.Text, "\n")
		if len(lines) != 4 || lines[0] != algorithmV4 {
			return errors.New("the signed text is not of version 4")
		}
		scope := strings.Split(lines[2], "/")
		if !validScope(scope) || !slices.Contains([]string{"s3", "iam", "sts"}, scope[2]) {
			return errors.New("the signature's scope is not an object store's")
		}
		want = signV4(secret, scope, r.Text)
	}
	if !same(r.Signature, want) {
		return errMismatch
	}
	return nil
}

// EC2 is a request to an EC2-style API, as that API passes it on.
type EC2 struct {
	Signature, Verb, Host, Path, BodyHash string
	Params                                url.Values
	// Headers has its names in lower case.
	Headers map[string]string
}

// Verify checks signature version 2 or 4, and the date that was signed. Versions 0
// and 1 leave parts of a request open to change, and are refused. The error is for
// the log.
func (r EC2) Verify(secret string, now time.Time) error {
	switch {
	case r.Params.Get("SignatureVersion") == "2":
		return r.verifyV2(secret, now)
	case strings.HasPrefix(r.Headers["authorization"], algorithmV4) || r.Params.Get("X-Amz-Algorithm") == algorithmV4:
		return r.verifyV4(secret, now)
	}
	return errors.New("the signature's version is not 2 or 4")
}

func checkDate(text string, now time.Time) error {
	if signed, ok := jsonbody.ParseTime(text); !ok || now.Sub(signed).Abs() > maxAge {
		return errors.New("the signature's date is not within 15 minutes")
	}
	return nil
}

func (r EC2) verifyV2(secret string, now time.Time) error {
	params, digest := maps.Clone(r.Params), sha1.New
	if params.Get("SignatureMethod") != "HmacSHA1" {
		params.Set("SignatureMethod", "HmacSHA256")
		digest = sha256.New
	}
	hosts := []string{r.Host}
	if bare, _, err := net.SplitHostPort(r.Host); err == nil { // some clients sign without the port
		hosts = append(hosts, bare)
	}
	if !slices.ContainsFunc(hosts, func(host string) bool {
		text := r.Verb + "\n" + host + "\n" + r.Path + "\n" + canonicalQuery(params)
		return same(r.Signature, base64.StdEncoding.EncodeToString(mac(digest, []byte(secret), text)))
	}) {
		return errMismatch
	}
	if until, ok := jsonbody.ParseTime(params.Get("Expires")); params.Has("Expires") && (!ok || now.After(until)) {
		return errors.New("the signature has expired")
	}
	// Heat's signal URLs have no date, and are meant to last.
	if params.Has("Timestamp") {
		return checkDate(params.Get("Timestamp"), now)
	}
	return nil
}

// field returns a part of the Authorization header, or else its query parameter.
func (r EC2) field(name string) string {
	if header := r.Headers["authorization"]; header != "" {
		_, rest, _ := strings.Cut(header, name+"=")
		value, _, _ := strings.Cut(rest, ",")
		return value
	}
	return r.Params.Get("X-Amz-" + name)
}

func (r EC2) verifyV4(secret string, now time.Time) error {
	date, dated := r.Headers["x-amz-date"]
	if !dated {
		date = r.Params.Get("X-Amz-Date")
	}
	scope := strings.Split(r.field("Credential"), "/")[1:]
	if !validScope(scope) || !strings.HasPrefix(date, scope[0]) {
		return errors.New("the signature's scope is malformed, or of another day")
	}
	verb, query := strings.ToUpper(r.Verb), ""
	if verb != "POST" { // whose parameters are in the body, under its hash
		query = canonicalQuery(r.Params)
	}
	var headers strings.Builder
	seen := map[string]bool{}
	for name := range strings.SplitSeq(r.field("SignedHeaders"), ";") {
		if seen[name] { // each would copy its value again
			return errors.New("a header is signed twice")
		}
		seen[name] = true
		if value, ok := r.Headers[name]; ok {
			headers.WriteString(name + ":" + strings.Join(strings.Fields(value), " ") + "\n")
		}
	}
	request := sha256.Sum256([]byte(strings.Join([]string{verb, r.Path, query, headers.String(), r.field("SignedHeaders"), r.BodyHash}, "\n")))
	text := strings.Join([]string{algorithmV4, date, strings.Join(scope, "/"), hex.EncodeToString(request[:])}, "\n")
	if !same(r.Signature, signV4(secret, scope, text)) {
		return errMismatch
	}
	return checkDate(date, now)
}
