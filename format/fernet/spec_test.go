package fernet

import (
	"cmp"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
	"time"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// TestTheSpecificationsVectors reads generate.json, verify.json and invalid.json of
// github.com/fernet/spec, from the directory FERNET_VECTORS or one beside the repository.
func TestTheSpecificationsVectors(t *testing.T) {
	for _, kind := range []string{"generate", "verify", "invalid"} {
		text, err := os.ReadFile(filepath.Join(cmp.Or(os.Getenv("FERNET_VECTORS"), "../../../shared/vectors/fernet"), kind+".json"))
		if errors.Is(err, fs.ErrNotExist) {
			t.Skip("the vectors are not here")
		}
		var vectors []struct {
			Desc, Token, Src, Secret string
			Now                      time.Time
			IV                       [16]byte
			TTL                      int `json:"ttl_sec"`
		}
		if err := json.Unmarshal(text, &vectors); err != nil || len(vectors) == 0 {
			t.Fatalf("%s: %v", kind, err)
		}
		for _, v := range vectors {
			keys := must(NewKeys(must(ParseKey(v.Secret))))
			plain, err := keys.Decrypt(v.Token, v.Now, time.Duration(v.TTL)*time.Second)
			if (err != nil) != (kind == "invalid") || string(plain) != v.Src {
				t.Errorf("%s %s: got %q, %v", kind, v.Desc, plain, err)
			}
			if got := keys.encrypt([]byte(v.Src), v.Now, v.IV); kind == "generate" && got != v.Token {
				t.Errorf("got %s, want %s", got, v.Token)
			}
		}
	}
}
