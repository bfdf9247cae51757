package authapi

import (
	"encoding/base64"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/auth/login"
	"github.com/quoin-identity/quoin/internal/auth/requestsig"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

// signedLoginRoutes lets a service have the signature of an EC2 or S3 request checked.
func signedLoginRoutes() []pipeline.Route {
	return []pipeline.Route{{
		Method: http.MethodPost, Path: "/v3/ec2tokens", Rule: "identity:ec2tokens_validate", Rel: "OS-EC2/ec2tokens",
		Handle: func(c *pipeline.Call) (*pipeline.Reply, error) {
			result, err := SignedLogin(c, ReadEC2Request)
			if err != nil {
				return nil, err
			}
			return c.TokenReply(http.StatusOK, result.Text, &result.Token), nil
		},
	}, {
		Method: http.MethodPost, Path: "/v3/s3tokens", Rule: "identity:s3tokens_validate", Rel: "s3tokens/s3tokens",
		Handle: func(c *pipeline.Call) (*pipeline.Reply, error) {
			result, err := SignedLogin(c, ReadS3Request)
			if err != nil {
				return nil, err
			}
			return c.TokenReply(http.StatusOK, "", &result.Token), nil // an object store needs only to know who signed
		},
	}}
}

// SignedLogin logs in the signer of the request that the body describes.
func SignedLogin(c *pipeline.Call, read func(in *jsonbody.Object, signed string, proof *login.EC2)) (*login.Result, error) {
	key := "credentials"
	for _, other := range []string{"credential", "ec2Credentials"} {
		if !c.Body.Has(key) && c.Body.Has(other) {
			key = other
		}
	}
	var proof login.EC2
	var signed string
	in := c.Member(key)
	in.Decode("access", &proof.Access, "a string")
	in.Decode("signature", &signed, "a string")
	read(in, signed, &proof)
	if in.Err() != nil {
		return nil, in.Err()
	}
	if proof.Access == "" {
		return nil, fault.Unauthorized(errors.New("the request has no access key"))
	}
	return c.Login(login.Request{Proofs: []login.Proof{proof}})
}

// urlAlphabet turns either base64 alphabet, padded or not, into the one for URLs.
var urlAlphabet = strings.NewReplacer("+", "-", "/", "_", "=", "")

// ReadS3Request reads a signed S3 request, for [SignedLogin].
func ReadS3Request(in *jsonbody.Object, signed string, proof *login.EC2) {
	var encoded string
	in.Require("token")
	in.Decode("token", &encoded, "a string")
	text, err := base64.RawURLEncoding.DecodeString(urlAlphabet.Replace(encoded))
	if err != nil {
		in.Fail("token", "must be the signed text in base64")
	}
	proof.Request = requestsig.S3{Text: string(text), Signature: signed}
}

// ReadEC2Request reads a signed EC2 request, for [SignedLogin].
func ReadEC2Request(in *jsonbody.Object, signed string, proof *login.EC2) {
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
