package ldap

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"slices"
	"sync"
	"time"

	"github.com/go-ldap/ldap/v3"
)

// pool bounds the connections to a directory, and keeps idle ones for a while.
type pool struct {
	*config
	size poolSize
	// asService binds each new connection as the configured user.
	asService bool
	// busy holds a value for each call under way.
	busy chan struct{}

	mu sync.Mutex
	// idle ends with the connection last used, which is taken first, so that spare ones run out.
	idle []*conn
}

type conn struct {
	*ldap.Conn
	dialled time.Time
	// server is the place of its URL.
	server int32
}

func newPool(c *config, size poolSize, asService bool) *pool {
	return &pool{config: c, size: size, asService: asService, busy: make(chan struct{}, size.most)}
}

// take returns an idle connection, or nil, and closes those that are bad or too old.
func (p *pool) take() (c *conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.idle = slices.DeleteFunc(p.idle, func(c *conn) bool {
		spent := c.IsClosing() || time.Since(c.dialled) >= p.size.lifetime
		if spent {
			go c.close() // which may wait for a server that is silent
		}
		return spent
	})
	if last := len(p.idle) - 1; last >= 0 {
		c, p.idle = p.idle[last], p.idle[:last]
	}
	return c
}

func (p *pool) release(c *conn) {
	if c != nil {
		p.mu.Lock()
		p.idle = append(p.idle, c)
		p.mu.Unlock()
	}
	<-p.busy
}

// use makes a call on a connection, and again on a new one if that has gone bad or its server
// does not answer.
func (p *pool) use(ctx context.Context, call func(*ldap.Conn) error) (err error) {
	select {
	case p.busy <- struct{}{}:
	case <-time.After(p.timeout):
		return errors.New("all connections to the directory are busy")
	case <-ctx.Done():
		return ctx.Err()
	}
	c := p.take()
	defer func() { p.release(c) }()
	for untried := len(p.urls); untried > 0; {
		isNew := c == nil
		if isNew {
			c, err = p.dial(ctx)
			if err != nil {
				return err
			}
			untried--
		}
		err = c.call(ctx, call)
		if !answered(err) && isNew && ctx.Err() == nil {
			p.preferred.CompareAndSwap(c.server, (c.server+1)%int32(len(p.urls)))
		}
		if !answered(err) || p.size.lifetime <= 0 {
			c = c.close()
		}
		if answered(err) || ctx.Err() != nil {
			break
		}
	}
	return err
}

func (c *conn) call(ctx context.Context, call func(*ldap.Conn) error) error {
	defer context.AfterFunc(ctx, func() { c.close() })()
	return call(c.Conn)
}

func (c *conn) close() *conn {
	_ = c.Close() // nothing is lost with it
	return nil
}

// answered reports whether the directory has given its verdict.
func answered(err error) bool {
	result, ok := errors.AsType[*ldap.Error](err)
	return err == nil || (ok && result.ResultCode < ldap.LDAPResultOther && !ldap.IsErrorAnyOf(err, ldap.LDAPResultBusy, ldap.LDAPResultUnavailable))
}

// dial tries each URL in turn, from the one that last worked.
func (p *pool) dial(ctx context.Context) (c *conn, failures error) {
	first, count := p.preferred.Load(), int32(len(p.urls))
	for i := range count {
		u := p.urls[(first+i)%count]
		c, err := p.dialOne(ctx, u)
		if err == nil {
			c.server = (first + i) % count
			p.preferred.Store(c.server)
			return c, nil
		}
		failures = errors.Join(failures, fmt.Errorf("%s: %s", u.Host, err.Error())) // a refused bind is not the caller's verdict
	}
	return nil, failures
}

func (p *pool) dialOne(ctx context.Context, u *url.URL) (*conn, error) {
	ctx, cancel := context.WithTimeout(ctx, p.timeout)
	defer cancel()
	secure := p.tlsFor(u.Hostname())
	l, err := ldap.DialURL(u.String(), ldap.DialWithDialer(&net.Dialer{Timeout: p.timeout}), ldap.DialWithTLSConfig(secure))
	if err != nil {
		return nil, err
	}
	l.SetTimeout(p.timeout)
	c := &conn{Conn: l, dialled: time.Now()}
	err = c.call(ctx, func(l *ldap.Conn) (err error) {
		if p.startTLS {
			err = l.StartTLS(secure)
		}
		if err == nil && p.asService && p.user != "" {
			err = l.Bind(p.user, p.password)
		}
		return err
	})
	if err != nil {
		return c.close(), err
	}
	return c, nil
}

// drain closes every connection, once the calls under way have ended.
func (p *pool) drain() {
	for range p.size.most {
		p.busy <- struct{}{}
	}
	for c := p.take(); c != nil; c = p.take() {
		c.close()
	}
	for range p.size.most { // for those who still have the pool
		<-p.busy
	}
}
