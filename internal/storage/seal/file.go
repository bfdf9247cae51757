package seal

import (
	"encoding/base64"
	"fmt"
	"strings"

	"github.com/quoin-identity/quoin/internal/text/userfile"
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
	notAKey := fmt.Errorf("%s is not a master key: it should hold 32 bytes in base64", path)
	for line := range strings.FieldsSeq(string(text)) {
		raw, err := base64.StdEncoding.DecodeString(line)
		if err != nil {
			return nil, notAKey
		}
		s, err := secretOf(raw)
		if err != nil {
			return nil, notAKey
		}
		secrets = append(secrets, s)
	}
	if len(secrets) == 0 {
		return nil, notAKey
	}
	return secrets, nil
}

// WriteFile stores the key durably in a new file that only its owner can read. Of several
// processes that try at once, all but one get [fs.ErrExist].
func (k *MasterKey) WriteFile(path string) error {
	if err := userfile.CreatePrivate(path, secretsText(*k.secrets.Load())); err != nil {
		return fmt.Errorf("writing the master key: %w", err)
	}
	return nil
}

func secretsText(secrets []secret) (text []byte) {
	for _, s := range secrets {
		text = append(base64.StdEncoding.AppendEncode(text, s.bytes), '\n')
	}
	return text
}

func writeSecrets(path string, secrets []secret) error {
	if err := userfile.WritePrivate(path, secretsText(secrets)); err != nil {
		return fmt.Errorf("writing the master key: %w", err)
	}
	return nil
}
