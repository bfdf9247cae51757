// Package requestsig verifies signed requests: OAuth1's, and those of Amazon's EC2
// and S3. It does no I/O, and compares in constant time. It keeps nothing between calls, so it is
// safe for concurrent use, and refusing a replay is left to its caller.
package requestsig

import (
	"crypto/hmac"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"hash"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/quoin-identity/quoin/internal/fault"
)

func mac(digest func() hash.Hash, key []byte, message string) []byte {
	h := hmac.New(digest, key)
	h.Write([]byte(message))
	return h.Sum(nil)
}

func same(got, want string) bool { return hmac.Equal([]byte(got), []byte(want)) }

// escape is RFC 3986's percent-encoding, of all but letters, digits and -._~.
func escape(s string) string { return strings.ReplaceAll(url.QueryEscape(s), "+", "%20") }

// canonicalQuery escapes some parameters, sorts them by name and value, and joins them.
func canonicalQuery(params url.Values) string {
	var pairs []string
	for name, values := range params {
		for _, value := range values {
			pairs = append(pairs, escape(name)+"\x00"+escape(value)) // sorts before any longer name
		}
	}
	slices.Sort(pairs)
	return strings.ReplaceAll(strings.Join(pairs, "&"), "\x00", "=")
}

// plaintext is the OAuth1 method whose signature is the secrets themselves.
const plaintext = "PLAINTEXT"

// oauth1Digests has the other methods. Those of RSA are not among them, as a consumer has no
// public key.
var oauth1Digests = map[string]func() hash.Hash{"HMAC-SHA1": sha1.New, "HMAC-SHA256": sha256.New, "HMAC-SHA512": sha512.New}

// OAuth1 is a request that claims to be signed as RFC 5849 says.
type OAuth1 struct {
	ConsumerID, TokenID, Verifier, Nonce string
	Timestamp                            time.Time

	method string
	// signature may be the secrets themselves, so no error and no log may hold it.
	signature string
	// bases is the text that was signed, for each URL that the client may have used.
	bases []string
}

var plainName = regexp.MustCompile(`^[a-z_]*`)

// ParseOAuth1 gathers a request's parameters from its Authorization header, its query
// and its form body. The URLs are without a query.
func ParseOAuth1(method string, urls []string, authorization string, query, form url.Values) (*OAuth1, error) {
	params, err := headerParameters(authorization)
	if err != nil {
		return nil, err
	}
	for _, more := range []url.Values{query, form} {
		for name, values := range more {
			params[name] = append(params[name], values...)
		}
	}
	for name, values := range params {
		if strings.HasPrefix(name, "oauth_") && len(values) > 1 {
			// The name of a garbled parameter can run on into its value.
			return nil, fault.Invalid.Errorf("The OAuth parameter %s is given twice.", plainName.FindString(name))
		}
	}
	for _, name := range []string{"oauth_consumer_key", "oauth_signature_method", "oauth_signature", "oauth_timestamp", "oauth_nonce"} {
		if params.Get(name) == "" {
			return nil, fault.Invalid.Errorf("Expecting to find %s in request.", name)
		}
	}
	seconds, err := strconv.ParseUint(params.Get("oauth_timestamp"), 10, 40)
	signedBy := params.Get("oauth_signature_method")
	switch {
	case err != nil:
		return nil, fault.Invalid.Errorf("The oauth_timestamp must be a number of seconds.")
	case signedBy != plaintext && oauth1Digests[signedBy] == nil:
		return nil, fault.Invalid.Errorf("The oauth_signature_method must be HMAC-SHA1, HMAC-SHA256, HMAC-SHA512 or PLAINTEXT.")
	case params.Has("oauth_version") && params.Get("oauth_version") != "1.0":
		return nil, fault.Invalid.Errorf("The oauth_version must be 1.0.")
	}
	r := &OAuth1{
		ConsumerID: params.Get("oauth_consumer_key"), TokenID: params.Get("oauth_token"), Verifier: params.Get("oauth_verifier"),
		Nonce: params.Get("oauth_nonce"), Timestamp: time.Unix(int64(seconds), 0), method: signedBy, signature: params.Get("oauth_signature"),
	}
	params.Del("oauth_signature")
	for _, u := range urls {
		r.bases = append(r.bases, method+"&"+escape(baseURI(u))+"&"+escape(canonicalQuery(params)))
	}
	return r, nil
}

func headerParameters(authorization string) (url.Values, error) {
	params := url.Values{}
	scheme, list, _ := strings.Cut(authorization, " ")
	if !strings.EqualFold(scheme, "OAuth") {
		return params, nil
	}
	quoted := false
	isSeparator := func(r rune) bool {
		if r == '"' {
			quoted = !quoted
		}
		return r == ',' && !quoted
	}
	for _, pair := range strings.FieldsFunc(list, isSeparator) {
		name, value, found := strings.Cut(strings.TrimSpace(pair), "=")
		if name == "realm" || name == "" {
			continue
		}
		name, nameErr := url.PathUnescape(name)
		value, valueErr := url.PathUnescape(strings.Trim(value, `"`))
		if !found || nameErr != nil || valueErr != nil {
			return nil, fault.Invalid.Errorf(`The Authorization header must be OAuth and a list of name="value", percent-encoded.`)
		}
		params.Add(name, value)
	}
	return params, nil
}

// baseURI puts the scheme and the host in lower case, and drops a default port.
func baseURI(text string) string {
	scheme, rest, _ := strings.Cut(text, "://")
	host, path, _ := strings.Cut(rest, "/")
	scheme = strings.ToLower(scheme)
	return scheme + "://" + strings.TrimSuffix(strings.ToLower(host), map[string]string{"http": ":80", "https": ":443"}[scheme]) + "/" + path
}

// SignedWith reports whether the request was signed with these secrets.
func (r *OAuth1) SignedWith(consumerSecret, tokenSecret string) bool {
	key := escape(consumerSecret) + "&" + escape(tokenSecret)
	if r.method == plaintext {
		return same(r.signature, key)
	}
	return slices.ContainsFunc(r.bases, func(base string) bool {
		return same(r.signature, base64.StdEncoding.EncodeToString(mac(oauth1Digests[r.method], []byte(key), base)))
	})
}
