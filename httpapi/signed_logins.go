package httpapi

import (
	"encoding/base64"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/quoin-identity/quoin/internal/auth/login"
	"github.com/quoin-identity/quoin/internal/auth/requestsig"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// signedLoginRoutes lets a service have the signature of an EC2 or S3 request checked.
func signedLoginRoutes() []route {
	return []route{{
		method: http.MethodPost, path: "/v3/ec2tokens", rule: "identity:ec2tokens_validate", rel: "OS-EC2/ec2tokens",
		handle: func(c *call) (*reply, error) {
			result, err := signedLogin(c, readEC2Request)
			if err != nil {
				return nil, err
			}
			return c.tokenReply(http.StatusOK, result.Text, &result.Token), nil
		},
	}, {
		method: http.MethodPost, path: "/v3/s3tokens", rule: "identity:s3tokens_validate", rel: "s3tokens/s3tokens",
		handle: func(c *call) (*reply, error) {
			result, err := signedLogin(c, readS3Request)
			if err != nil {
				return nil, err
			}
			return c.tokenReply(http.StatusOK, "", &result.Token), nil // an object store needs only to know who signed
		},
	}}
}

// signedLogin logs in the signer of the request that the body describes.
func signedLogin(c *call, read func(in *jsonbody.Object, signed string, proof *login.EC2)) (*login.Result, error) {
	key := "credentials"
	for _, other := range []string{"credential", "ec2Credentials"} {
		if !c.body.Has(key) && c.body.Has(other) {
			key = other
		}
	}
	var proof login.EC2
	var signed string
	in := c.member(key)
	in.Decode("access", &proof.Access, "a string")
	in.Decode("signature", &signed, "a string")
	read(in, signed, &proof)
	if in.Err() != nil {
		return nil, in.Err()
	}
	if proof.Access == "" {
		return nil, fault.Unauthorized(errors.New("the request has no access key"))
	}
	return c.login(login.Request{Proofs: []login.Proof{proof}})
}

// urlAlphabet turns either base64 alphabet, padded or not, into the one for URLs.
var urlAlphabet = strings.NewReplacer("+", "-", "/", "_", "=", "")

func readS3Request(in *jsonbody.Object, signed string, proof *login.EC2) {
	var encoded string
	in.Require("token")
	in.Decode("token", &encoded, "a string")
	text, err := base64.RawURLEncoding.DecodeString(urlAlphabet.Replace(encoded))
	if err != nil {
		in.Fail("token", "must be the signed text in base64")
	}
	proof.Request = requestsig.S3{Text: string(text), Signature: signed}
}

func readEC2Request(in *jsonbody.Object, signed string, proof *login.EC2) {
	r := requestsig.EC2{Signature: signed, Params: url.Values{}, Headers: map[string]string{}}
	for key, dst := range map[string]*string{"verb": &r.Verb, "host": &r.Host, "path": &r.Path, "body_hash": &r.BodyHash} {
		if !in.IsNull(key) {
			in.Decode(key, dst, "a string")
		}
	}
	eachText(in, "params", r.Params.Set)
	eachText(in, "headers", func(name, value string) { r.Headers[strings.ToLower(strings.TrimSpace(name))] = value })
	proof.Request = r
}

// eachText visits the strings and the numbers of an object that may be null.
func eachText(in *jsonbody.Object, key string, visit func(name, value string)) {
	if in.IsNull(key) {
		return
	}
	fields := in.Object(key)
	for _, name := range fields.Keys() {
		value := string(fields.Raw(name))
		if !strings.ContainsAny(value[:1], "-0123456789") {
			fields.Decode(name, &value, "a string")
		}
		visit(name, value)
	}
}
