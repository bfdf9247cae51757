package etcdtest

import (
	"slices"
	"sync/atomic"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/mvccpb"
	"go.etcd.io/etcd/server/v3/embed"
	"google.golang.org/grpc"
)

// Loss makes a member leave events out of its watches, as a faulty etcd would. The zero value
// loses none. It is safe for concurrent use.
type Loss struct {
	lost atomic.Pointer[func(*mvccpb.Event) bool]
}

// Set chooses the events that are lost from now on.
func (l *Loss) Set(lost func(*mvccpb.Event) bool) { l.lost.Store(&lost) }

// IsDeletion chooses the events that etcd 3.4.23 can lose.
func IsDeletion(e *mvccpb.Event) bool { return e.Type == mvccpb.Event_DELETE }

// Install is for [Start].
func (l *Loss) Install(c *embed.Config) {
	intercept := func(server any, stream grpc.ServerStream, _ *grpc.StreamServerInfo, handle grpc.StreamHandler) error {
		return handle(server, lossyStream{stream, l})
	}
	c.GRPCAdditionalServerOptions = append(c.GRPCAdditionalServerOptions, grpc.ChainStreamInterceptor(intercept))
}

type lossyStream struct {
	grpc.ServerStream
	loss *Loss
}

func (s lossyStream) SendMsg(message any) error {
	reply, isWatch := message.(*etcdserverpb.WatchResponse)
	lost := s.loss.lost.Load()
	if isWatch && lost != nil {
		reply.Events = slices.DeleteFunc(slices.Clone(reply.Events), *lost)
	}
	return s.ServerStream.SendMsg(message)
}
