// Package verify asks a running Keystone and a running Quoin the same questions, and
// reports where their answers differ. It changes nothing in either.
package verify

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/quoin-identity/quoin/internal/fault"
)

// workers is few enough not to load a Keystone that is in service.
const workers = 4

// Job is one comparison.
type Job struct {
	Keystone, Quoin Server
	// Login is an admin's token from Keystone. Tokens is any others to ask about.
	Login  string
	Tokens []string
	// Sample is for how many records of a kind the lists under each are compared too, or zero
	// for all.
	Sample int
	// Progress is told of each list and token, by one goroutine at a time.
	Progress func()
}

// Report holds no secret.
type Report struct {
	Records, Tokens int
	Differences     []string
	// Sampled says where only some records were looked under.
	Sampled []string
}

type comparison struct {
	// domainIDs is the domains that both servers have.
	domainIDs []string
	Job
	header http.Header
	// lifetime is that of Keystone's tokens.
	lifetime time.Duration

	mu     sync.Mutex
	report Report
}

// Run returns an error only if a server can't be asked.
func (j Job) Run(ctx context.Context) (Report, error) {
	c := &comparison{Job: j}
	err := c.begin(ctx)
	if err == nil {
		err = c.tokens(ctx)
	}
	for i := 0; err == nil && i < len(listings); i++ {
		err = c.tree(ctx, listings[i])
	}
	slices.Sort(c.report.Differences)
	return c.report, err
}

func (c *comparison) count(records, tokens int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.report.Records, c.report.Tokens = c.report.Records+records, c.report.Tokens+tokens
	c.Progress()
}

func (c *comparison) differ(where string, how ...string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, text := range how {
		c.report.Differences = append(c.report.Differences, where+": "+text)
	}
}

// tree compares a list, and those under its records.
func (c *comparison) tree(ctx context.Context, l listing) error {
	paths, ids := []string{l.path}, []string(nil)
	if l.byDomain {
		paths = nil
		for _, id := range c.domainIDs {
			paths = append(paths, l.path+"?domain_id="+url.QueryEscape(id))
		}
	}
	for _, path := range paths {
		more, err := c.list(ctx, l, path)
		ids = append(ids, more...)
		if err != nil || l.under == nil {
			return err
		}
	}
	if l.key == "domains" {
		c.domainIDs = slices.Clone(ids)
	}
	if c.Sample > 0 && len(ids) > c.Sample {
		c.report.Sampled = append(c.report.Sampled, fmt.Sprintf("%d of %d %s", c.Sample, len(ids), l.key))
		rand.Shuffle(len(ids), func(i, j int) { ids[i], ids[j] = ids[j], ids[i] })
		ids = ids[:c.Sample]
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(workers)
	for _, id := range ids {
		for _, under := range l.under {
			group.Go(func() error {
				_, err := c.list(ctx, under, strings.Replace(under.path, "{}", url.PathEscape(id), 1))
				return err
			})
		}
	}
	return group.Wait()
}

// list returns the ids that both servers have.
func (c *comparison) list(ctx context.Context, l listing, path string) (ids []string, err error) {
	var sides [2]map[string]object
	for i, s := range []Server{c.Keystone, c.Quoin} {
		items, trouble, err := s.list(ctx, path, l.key, c.header)
		if trouble == forbidden { // some lists are only for a token on a project
			items, trouble, err = s.list(ctx, path, l.key, http.Header{"X-Auth-Token": {c.Login}})
		}
		if err != nil {
			return nil, errors.Join(ctx.Err(), err)
		} else if trouble != "" {
			c.differ(path, "not compared, as "+[]string{"Keystone ", "Quoin "}[i]+trouble)
			return nil, nil
		}
		sides[i] = keyed(slices.DeleteFunc(items, func(o object) bool { return l.tidy != nil && !l.tidy(c, o) }))
	}
	c.count(len(sides[0]), 0)
	for key, theirs := range sides[0] {
		if ours := sides[1][key]; ours == nil {
			c.differ(path, "only Keystone has "+fault.Clip(key))
		} else {
			c.differ(path+" "+fault.Clip(key), contrast(theirs, ours)...)
			ids = append(ids, text(theirs, "id"))
		}
	}
	for key := range maps.Keys(sides[1]) {
		if sides[0][key] == nil && !l.ownToo {
			c.differ(path, "only Quoin has "+fault.Clip(key))
		}
	}
	return ids, nil
}
