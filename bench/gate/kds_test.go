package gate

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"path/filepath"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/keydist"
	"github.com/quoin-identity/quoin/internal/keydist/kdswire"
	"github.com/quoin-identity/quoin/internal/node"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/testsupport/must"
	"github.com/quoin-identity/quoin/internal/text/userfile"
)

// signedPerRound is more requests than wrk can send in a round. If it ever ran out
// it would begin again, and the refused replays would stop the benchmark.
const signedPerRound = 120_000

// parties is the keys of services that ask for tickets to one another.
type parties struct {
	keys   []kdswire.Key
	nonces int
}

func partyName(i int) string { return fmt.Sprintf("compute.host-%d.example.com", i) }

func newParties(b *testing.B, n *node.Node, count int) *parties {
	p := &parties{}
	for range count {
		p.keys = append(p.keys, kdswire.NewKey())
	}
	must.Do(n.DB.Update(b.Context(), func(tx *state.Tx) (err error) {
		for i := 0; err == nil && i < count; i++ {
			_, err = keydist.SetKey(tx, n.Master, partyName(i), p.keys[i])
		}
		return err
	}))
	return p
}

// sign fills a file with requests that have not been sent before. It is synced, so
// that its write-back does not delay the server's.
func (p *parties) sign(path string) {
	var bodies bytes.Buffer
	now := time.Now().UTC().Format(kdswire.TimeLayout)
	for i := range signedPerRound {
		p.nonces++
		source, destination := i%len(p.keys), (i*7+1)%len(p.keys)
		metadata := base64.StdEncoding.AppendEncode(nil, fmt.Appendf(nil,
			`{"source":%q,"destination":%q,"timestamp":%q,"nonce":%d}`, partyName(source), partyName(destination), now, p.nonces))
		fmt.Fprintf(&bodies, `{"metadata":%q,"signature":%q}`+"\n", metadata, base64.StdEncoding.EncodeToString(p.keys[source].Sign(metadata)))
	}
	must.Do(userfile.WritePrivate(path, bodies.Bytes()))
}

// ticketScript makes wrk send each line of a file.
func ticketScript(b *testing.B, bodies string) string {
	return writeFile(b, "tickets.lua", fmt.Sprintf(`
local requests, n = {}, 0
function init()
  for body in io.lines(%q) do
    requests[#requests + 1] = wrk.format("POST", nil, {["Content-Type"] = "application/json"}, body)
  end
end
function request()
  n = n %% #requests + 1
  return requests[n]
end
`, bodies))
}

// BenchmarkTicketsOverHTTP compares tickets, each with its nonce made durable, with
// the cheapest validations: those without a catalog.
func BenchmarkTicketsOverHTTP(b *testing.B) {
	var services *parties
	quoin := serveUsual(b, onServerCore, func(n *node.Node) { services = newParties(b, n, 1000) })
	validations := quoin.validations(b, noCatalogPath)
	bodies := filepath.Join(b.TempDir(), "bodies")
	tickets := load{server: quoin.process, script: ticketScript(b, bodies), path: "/v1/tickets"}
	round := tickets.side(b, "tickets")
	requireRatio(b, side{round.name, func() float64 {
		services.sign(bodies)
		return round.rate()
	}}, validations.side(b, "validations"), longRounds, 0.25)
}
