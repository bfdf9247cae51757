// Package kds is the client of Quoin's key distribution server. Services that each
// share a long-term key with the server use it to send one another messages that
// are encrypted and signed, over any transport.
//
// [Client.Seal] gets a ticket to a party or a group and keeps it while it lasts.
// [Client.Open] needs the server only for a group's key, once for each generation.
//
// All the members of a group can derive the keys of a message to it, so each can
// forge messages from its sender. And a sealed message can be delivered again until
// its ticket expires: if that matters, put an id in it.
package kds

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"time"

	"github.com/quoin-identity/quoin/internal/keydist/kdswire"
)

// MaxGrace is the longest [Config.Grace].
const MaxGrace = 5 * time.Minute

// Config says who a client is. URL, Name and Key are required.
type Config struct {
	// URL is the root of the server's routes, such as https://cloud.example:5000/v1.
	URL string
	// Name is the party's.
	Name string
	// Key is the party's long-term key: 16 bytes.
	Key []byte
	// PreviousKey, if set, also opens messages. Senders keep tickets made for the
	// old key for up to a ticket's lifetime after it is replaced.
	PreviousKey []byte
	// Grace is how long after its ticket expires a message is still accepted.
	Grace time.Duration

	// HTTPClient replaces one with a timeout of 30 seconds.
	HTTPClient *http.Client
	// Log is told of failures of the server that no error reports. The default is
	// [slog.Default].
	Log *slog.Logger
	// Now replaces the clock.
	Now func() time.Time
}

// Client seals and opens the messages of one party. It is safe for concurrent use.
type Client struct {
	root *url.URL
	name string
	// keys has the current key first.
	keys  []kdswire.Key
	grace time.Duration
	http  *http.Client
	log   *slog.Logger
	now   func() time.Time

	tickets   cache[ticket]
	groupKeys cache[kdswire.Key]
}

// New checks a configuration. It does not contact the server.
func New(config Config) (*Client, error) {
	var mistakes []error
	root, err := url.Parse(config.URL)
	if err != nil || (root.Scheme != "http" && root.Scheme != "https") || root.Host == "" {
		mistakes = append(mistakes, errors.New("kds: the URL must look like https://cloud.example:5000/v1"))
	}
	if err := kdswire.CheckName(config.Name); err != nil {
		mistakes = append(mistakes, fmt.Errorf("kds: the name %w", err))
	}
	if len(config.Key) != kdswire.KeySize || (len(config.PreviousKey) != 0 && len(config.PreviousKey) != kdswire.KeySize) {
		mistakes = append(mistakes, fmt.Errorf("kds: a key must be %d bytes: decode it if it is in base64", kdswire.KeySize))
	}
	if config.Grace < 0 || config.Grace > MaxGrace {
		mistakes = append(mistakes, fmt.Errorf("kds: the grace is %v, and must be from 0 to %v", config.Grace, MaxGrace))
	}
	if mistakes != nil {
		return nil, errors.Join(mistakes...)
	}
	c := &Client{
		root: root, name: config.Name, keys: []kdswire.Key{kdswire.Key(config.Key)}, grace: config.Grace, now: config.Now,
		http: cmp.Or(config.HTTPClient, &http.Client{Timeout: 30 * time.Second}), log: cmp.Or(config.Log, slog.Default()),
	}
	if len(config.PreviousKey) != 0 {
		c.keys = append(c.keys, kdswire.Key(config.PreviousKey))
	}
	if c.now == nil {
		c.now = time.Now
	}
	return c, nil
}
