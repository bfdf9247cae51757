package seal

import (
	"encoding/base64"
	"fmt"
	"os"
	"strings"

	"github.com/quoin-identity/quoin/internal/userfile"
)

// ReadMasterKey reads a file that holds 32 bytes in base64. During a rotation it holds
// a line for each secret, newest first.
func ReadMasterKey(path string) (*MasterKey, error) {
	secrets, err := readSecrets(path)
	if err != nil {
		return nil, err
	}
	k := &MasterKey{}
	k.secrets.Store(&secrets)
	return k, nil
}

func readSecrets(path string) (secrets []secret, err error) {
	text, err := userfile.Read(path)
	if err != nil {
		return nil, fmt.Errorf("reading the master key: %w", err)
	}
	for line := range strings.FieldsSeq(string(text)) {
		var s secret
		if s.bytes, err = base64.StdEncoding.DecodeString(line); err == nil {
			s, err = secretOf(s.bytes)
		}
		if secrets = append(secrets, s); err != nil {
			break
		}
	}
	if err != nil || len(secrets) == 0 {
		return nil, fmt.Errorf("%s is not a master key: it should hold 32 bytes in base64", path)
	}
	return secrets, nil
}

// WriteFile stores the key durably in a new file that only its owner can read.
func (k *MasterKey) WriteFile(path string) error {
	if _, err := os.Lstat(path); err == nil {
		return fmt.Errorf("writing the master key: %s exists", path)
	}
	return writeSecrets(path, *k.secrets.Load())
}

func writeSecrets(path string, secrets []secret) error {
	var text []byte
	for _, s := range secrets {
		text = append(base64.StdEncoding.AppendEncode(text, s.bytes), '\n')
	}
	if err := userfile.WritePrivate(path, text); err != nil {
		return fmt.Errorf("writing the master key: %w", err)
	}
	return nil
}
