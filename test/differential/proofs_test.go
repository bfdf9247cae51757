package differential

import (
	"crypto/hmac"
	"crypto/sha1"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"hash"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/quoin-identity/quoin/internal/storage/state"
)

// The EC2 key that testdata/cloud stores.
const (
	signerAccess = "signer"
	signerSecret = "signer-secret"
)

// proof returns the value of a placeholder that has to be worked out at each use.
func (s *server) proof(name string) (string, bool) {
	switch name {
	case "oauth2-client":
		return base64.StdEncoding.EncodeToString([]byte(s.values["client"] + ":" + s.values["client-secret"])), true
	case "s3-request":
		const text = "GET"
		token := base64.URLEncoding.EncodeToString([]byte(text))
		return fmt.Sprintf(`{"access":%q,"token":%q,"signature":%q}`, signerAccess, token, sign(sha1.New, signerSecret, text)), true
	case "ec2-request":
		now := time.Now().UTC().Format(time.RFC3339)
		query := url.Values{"SignatureMethod": {"HmacSHA256"}, "SignatureVersion": {"2"}, "Timestamp": {now}}
		signature := sign(sha256.New, signerSecret, "GET\nec2.test\n/\n"+query.Encode())
		params := fmt.Sprintf(`{"SignatureMethod":"HmacSHA256","SignatureVersion":"2","Timestamp":%q}`, now)
		return fmt.Sprintf(`{"access":%q,"verb":"GET","host":"ec2.test","path":"/","params":%s,"signature":%q}`, signerAccess, params, signature), true
	}
	return "", false
}

func sign(digest func() hash.Hash, key, text string) string {
	mac := hmac.New(digest, []byte(key))
	mac.Write([]byte(text))
	return base64.StdEncoding.EncodeToString(mac.Sum(nil))
}

// signOAuth1 signs a request that has no query. The words are a consumer's key and
// secret, and then perhaps a request token, its secret and its verifier.
func signOAuth1(request *http.Request, words []string) {
	params := url.Values{
		"oauth_consumer_key":     {words[0]},
		"oauth_nonce":            {state.NewID()}, // Keystone takes only hexadecimal digits
		"oauth_signature_method": {"HMAC-SHA1"},
		"oauth_timestamp":        {strconv.FormatInt(time.Now().Unix(), 10)},
		"oauth_version":          {"1.0"},
	}
	key := url.QueryEscape(words[1]) + "&"
	if len(words) > 2 {
		params.Set("oauth_token", words[2])
		params.Set("oauth_verifier", words[4])
		key += url.QueryEscape(words[3])
	} else {
		params.Set("oauth_callback", "oob")
	}
	text := request.Method + "&" + url.QueryEscape(request.URL.String()) + "&" + url.QueryEscape(params.Encode())
	params.Set("oauth_signature", sign(sha1.New, key, text))
	var fields []string
	for name := range params {
		fields = append(fields, fmt.Sprintf("%s=%q", name, url.QueryEscape(params.Get(name))))
	}
	request.Header.Set("Authorization", "OAuth "+strings.Join(fields, ", "))
}
