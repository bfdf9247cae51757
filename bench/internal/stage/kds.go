package stage

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/tidwall/gjson"

	"github.com/quoin-identity/quoin/bench/internal/drive"
	"github.com/quoin-identity/quoin/internal/keydist/kdswire"
)

const kdsPath = "/v3/OS-KDS"

type party struct {
	name string
	key  kdswire.Key
}

func isMissing(err error) bool {
	r, ok := errors.AsType[refusal](err)
	return ok && r.status == http.StatusNotFound
}

func (s *Stage) addParties(ctx context.Context) error {
	for i := range max(2, len(s.users)) {
		s.parties = append(s.parties, &party{fmt.Sprintf("party-%d.%s", i, s.Domain), kdswire.NewKey()})
	}
	err := each(ctx, len(s.parties), func(i int) error {
		return s.asAdmin(ctx, http.MethodPut, kdsPath+"/keys/"+s.parties[i].name, map[string]string{"key": s.parties[i].key.Base64()}, nil)
	})
	if isMissing(err) {
		return errors.New("the cloud has no key distribution server")
	} else if err != nil {
		return fmt.Errorf("setting a KDS key: %w", err)
	}
	return nil
}

func (s *Stage) removeParties(ctx context.Context) error {
	return each(ctx, len(s.parties), func(i int) error {
		err := s.asAdmin(ctx, http.MethodDelete, kdsPath+"/keys/"+s.parties[i].name, nil, nil)
		if err != nil && !isMissing(err) {
			return fmt.Errorf("KDS keys whose names end in %s are left behind: %w", s.Domain, err)
		}
		return nil
	})
}

// signed checks that a ticket comes from a server that has the party's key.
func (p *party) signed(r *drive.Reply) error {
	if err := getsTicket(r); err != nil {
		return err
	}
	fields := gjson.GetManyBytes(r.Body(), "signature", "metadata", "ticket")
	if signature, err := base64.StdEncoding.DecodeString(fields[0].Str); err != nil || !p.key.Verify(signature, []byte(fields[1].Str), []byte(fields[2].Str)) {
		return drive.Wrong("a ticket has a bad signature")
	}
	return nil
}

var (
	getsTicket = accepts("a good request for a ticket", http.StatusOK)
	isReplay   = refuses("a replayed request", http.StatusUnauthorized)
)

// Tickets returns a step that gets a ticket, and now and then replays its request.
func Tickets(ctx context.Context, s *Stage) (drive.Step, error) {
	var nonces atomic.Int64
	return func(w *drive.Worker) {
		nonce := nonces.Add(1)
		from, to := s.parties[int(nonce)%len(s.parties)], s.parties[int(nonce+1)%len(s.parties)]
		metadata := base64.StdEncoding.AppendEncode(nil, fmt.Appendf(nil,
			`{"source":"%s","destination":"%s","timestamp":"%s","nonce":%d}`, from.name, to.name, time.Now().UTC().Format(kdswire.TimeLayout), nonce))
		body := fmt.Appendf(nil, `{"metadata":"%s","signature":"%s"}`, metadata, base64.StdEncoding.EncodeToString(from.key.Sign(metadata)))
		request := s.Target.Request(http.MethodPost, kdsPath+"/tickets", body)
		reply := w.Send("ticket", request, from.signed)
		if reply != nil && probes(w) {
			w.Send("ticket replayed", request, isReplay)
		}
	}, s.addParties(ctx)
}
