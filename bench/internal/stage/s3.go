package stage

import (
	"context"
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base64"
	"fmt"
	"net/http"

	"github.com/quoin-identity/quoin/bench/internal/drive"
)

type ec2Key struct{ Access, Secret string }

// s3Proof is what an object store passes on of a request that it was sent.
type s3Proof struct {
	Access    string `json:"access"`
	Token     string `json:"token"`
	Signature []byte `json:"signature"`
}

func (s *Stage) s3Request(key ec2Key) drive.Request {
	text := []byte("GET\n\n\nFri, 01 Mar 2030 12:00:00 GMT\n/bucket/object")
	mac := hmac.New(sha1.New, []byte(key.Secret))
	mac.Write(text)
	body := map[string]s3Proof{"credentials": {key.Access, base64.URLEncoding.EncodeToString(text), mac.Sum(nil)}}
	return s.Target.Request(http.MethodPost, "/v3/s3tokens", encode(body), callerHeader, s.Caller())
}

// S3 returns a step that checks a signature of version 2, and now and then a forged one.
func S3(ctx context.Context, s *Stage) (drive.Step, error) {
	keys := make([]ec2Key, len(s.users))
	err := each(ctx, len(keys), func(i int) error {
		u, made := s.users[i], struct{ Credential *ec2Key }{&keys[i]}
		return s.asAdmin(ctx, http.MethodPost, "/v3/users/"+u.id+"/credentials/OS-EC2", map[string]string{"tenant_id": u.projectID}, &made)
	})
	if err != nil {
		return nil, fmt.Errorf("making an EC2 key: %w", err)
	}
	latest, err := renewing(ctx, s, func(context.Context) (all []prepared, _ error) {
		for i, u := range s.users {
			all = append(all, prepared{u, s.s3Request(keys[i]), accepts("a good signature", http.StatusOK, u.id, u.projectID)})
		}
		return all, nil
	})
	forged := refuses("a forged signature", http.StatusUnauthorized)
	return func(w *drive.Worker) {
		p := anyOf(*latest.Load())
		reply := w.Send("s3", p.request, p.check)
		if reply != nil && probes(w) {
			w.Send("s3 forged", s.s3Request(ec2Key{anyOf(keys).Access, "forged"}), forged)
		}
	}, err
}
