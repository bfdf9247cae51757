package requestsig

import (
	"maps"
	"net/url"
	"strings"
	"testing"
	"time"
)

// The signatures here were made by other implementations: oauthlib, keystoneclient's
// Ec2Signer, and Keystone's S3 code.

var signedAt = time.Date(2030, time.March, 1, 12, 0, 0, 0, time.UTC)

func TestOAuth1AgreesWithAnotherImplementation(t *testing.T) {
	const header = `OAuth realm="r", oauth_nonce="n", oauth_timestamp="1", oauth_version="1.0", oauth_signature_method="HMAC-SHA1", oauth_consumer_key="ck", oauth_token="tk", oauth_signature="YtZUNM2Lw3DRByGtr2hlMHoSfjA%3D"`
	query, form := url.Values{"b": {"2", "1"}, "a-b": {"+"}, "a": {""}}, url.Values{"c": {"x y"}}
	urls := []string{"https://other.example/v3/a%20b", "HTTPS://Cloud.Example:443/v3/a%20b"}
	r, err := ParseOAuth1("POST", urls, header, query, form)
	if err != nil || !r.SignedWith("c s", "t&s") || r.SignedWith("c s", "") || r.TokenID != "tk" {
		t.Fatalf("%+v, %v", r, err)
	}
	if r, err := ParseOAuth1("POST", urls, header, query, nil); err != nil || r.SignedWith("c s", "t&s") {
		t.Errorf("the form is not under the signature: %v", err)
	}
	for old, bad := range map[string]string{"HMAC-SHA1": "RSA-SHA1", `"1.0"`: `"2.0"`, `stamp="1"`: `stamp="-1"`, `"ck"`: `"%zz"`, "oauth_nonce=": "x="} {
		if _, err := ParseOAuth1("POST", urls, strings.Replace(header, old, bad, 1), nil, nil); err == nil {
			t.Errorf("%s is accepted", bad)
		}
	}
}

func TestEC2AgreesWithAnotherImplementation(t *testing.T) {
	const scope = "k/20300301/RegionOne/ec2/aws4_request"
	for name, r := range map[string]EC2{
		"version 2": {
			Signature: "nPLkBQXPcFc4TJQuPF2V1+3JJHs27yOOpPTlFmJKF/8=", Verb: "GET",
			Params: url.Values{"Action": {"List Things"}, "Name": {"é/~*"}, "SignatureVersion": {"2"}, "Timestamp": {"2030-03-01T12:00:00Z"}},
		},
		"version 4 in a header": {
			Signature: "88536c02c70cd41b4ce572d334347bf706eb2898090200206ec30db50cc07bd9", Verb: "POST", Params: url.Values{"Action": {"List"}},
			Headers: map[string]string{
				"authorization": "AWS4-HMAC-SHA256 Credential=" + scope + ", SignedHeaders=host;x-amz-date, Signature=x",
				"host":          "ec2.test", "x-amz-date": "20300301T120000Z",
			},
		},
		"version 4 in the query": {
			Signature: "790c0955cc5565169e8e354f1fc765fdf24179288017aeb2d95bd5bfcbbc6825", Verb: "GET", Headers: map[string]string{"host": "ec2.test"},
			Params: url.Values{
				"Action": {"List"}, "X-Amz-Algorithm": {algorithmV4}, "X-Amz-Credential": {scope},
				"X-Amz-Date": {"20300301T120000Z"}, "X-Amz-SignedHeaders": {"host"},
			},
		},
	} {
		r.Host, r.Path, r.BodyHash = "ec2.test", "/api", "abc"
		if err := r.Verify("secret", signedAt); err != nil {
			t.Errorf("%s: %v", name, err)
		}
		late := signedAt.Add(16 * time.Minute)
		moved, redated := r, r
		moved.Path = "/other"
		redated.Params = maps.Clone(r.Params)
		redated.Params.Set("Timestamp", late.Format(time.RFC3339))
		if r.Verify("wrong", signedAt) == nil || moved.Verify("secret", signedAt) == nil || r.Verify("secret", late) == nil || redated.Verify("secret", late) == nil {
			t.Errorf("%s: a wrong secret, a changed request or an old one is accepted", name)
		}
	}
}

func TestS3AgreesWithAnotherImplementation(t *testing.T) {
	const text = "AWS4-HMAC-SHA256\n20300301T120000Z\n20300301/RegionOne/s3/aws4_request\nabc"
	for _, r := range []S3{{text, "995e861f242d4f3fa061bee037532114666be9522aac54a23243dfd2ecb760b6"}, {"GET\n\n\n\n/bucket", "k2eo6SurN/3+hxYseJKu1JRAHS8="}} {
		if err := r.Verify("secret", signedAt); err != nil || r.Verify("wrong", signedAt) == nil {
			t.Errorf("%q: %v", r.Text, err)
		}
	}
	scope := []string{"20300301", "RegionOne", "ec2", "aws4_request"}
	other := strings.Replace(text, "/s3/", "/ec2/", 1)
	if (S3{other, signV4("secret", scope, other)}).Verify("secret", signedAt) == nil {
		t.Error("an EC2 request passes for an S3 one")
	}
}

const unknownSecret = "not in any input: 5f3a9c"

func FuzzOAuth1(f *testing.F) {
	const rest = `oauth_consumer_key="k",oauth_nonce="n",oauth_signature="s%3D",oauth_signature_method="HMAC-SHA1",oauth_timestamp="1898596800"`
	f.Add(`OAuth a="b",,"`, "", "")
	f.Add(`OAuth realm="r", oauth_version="1.0", `+rest, "HTTP://Cloud.example:80/v3?x", "a=%20+&a=b")
	f.Add("", "https://[::1]:443/", strings.NewReplacer(`"`, "", ",", "&").Replace(rest))
	f.Fuzz(func(t *testing.T, header, target, query string) {
		values, _ := url.ParseQuery(query)
		for _, form := range []url.Values{nil, values} {
			if r, err := ParseOAuth1("POST", []string{target}, header, values, form); err == nil && r.SignedWith(unknownSecret, "") {
				t.Error("it verifies without the secret")
			}
		}
	})
}

func FuzzAWS(f *testing.F) {
	f.Add("AWS4-HMAC-SHA256 Credential=", "AWS4", "")
	f.Add("AWS4-HMAC-SHA256 Credential=k/20300301/r/s/aws4_request,SignedHeaders=host;x-amz-date", "20300301T120000Z", "a=b")
	f.Add("", "AWS4-HMAC-SHA256\n20300301T120000Z\n20300301/r/s3/aws4_request\n00", "SignatureVersion=2&SignatureMethod=HmacSHA256&Timestamp=2030-03-01T12:00:00Z")
	f.Add("", "host:80", "X-Amz-Algorithm=AWS4-HMAC-SHA256&X-Amz-Credential=k/20300301/r/s/aws4_request&X-Amz-Date=20300301T120000Z&X-Amz-SignedHeaders=host")
	f.Fuzz(func(t *testing.T, header, text, query string) {
		params, _ := url.ParseQuery(query)
		ec2 := EC2{Verb: "GET", Host: text, Path: text, Signature: text, Params: params, Headers: map[string]string{"authorization": header, "x-amz-date": text, "host": text}}
		if ec2.Verify(unknownSecret, signedAt) == nil || (S3{text, header}).Verify(unknownSecret, signedAt) == nil {
			t.Error("it verifies without the secret")
		}
	})
}

func TestAHeaderCannotBeSignedTwice(t *testing.T) {
	r := EC2{Verb: "GET", Headers: map[string]string{
		"authorization": "AWS4-HMAC-SHA256 Credential=k/20300301/r/ec2/aws4_request, SignedHeaders=host;host", "x-amz-date": "20300301T120000Z",
	}}
	if err := r.Verify("secret", signedAt); err == nil || !strings.Contains(err.Error(), "twice") {
		t.Errorf("got %v", err)
	}
}
