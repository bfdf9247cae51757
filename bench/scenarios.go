package bench

import (
	"context"
	"math/rand/v2"
	"slices"

	"github.com/quoin-identity/quoin/bench/internal/drive"
	"github.com/quoin-identity/quoin/bench/internal/stage"
)

// scenario makes what its load needs on a stage, and returns who puts it on.
type scenario func(ctx context.Context, s *stage.Stage, o Options) ([]drive.Crew, error)

type stepMaker func(context.Context, *stage.Stage) (drive.Step, error)

var scenarios = map[string]scenario{
	"validate": only(stage.Validations),
	"issue": func(ctx context.Context, s *stage.Stage, o Options) ([]drive.Crew, error) {
		return only(logins(o.Method))(ctx, s, o)
	},
	"revoke": storm,
	"s3":     only(stage.S3),
	"kds":    only(stage.Tickets),
	"mixed":  only(mixture),
}

func only(maker stepMaker) scenario {
	return func(ctx context.Context, s *stage.Stage, o Options) ([]drive.Crew, error) {
		step, err := maker(ctx, s)
		return []drive.Crew{{Workers: o.Connections, Rate: o.Rate, Step: step}}, err
	}
}

func logins(method string) stepMaker {
	return func(ctx context.Context, s *stage.Stage) (drive.Step, error) { return stage.Logins(ctx, s, method) }
}

func storm(ctx context.Context, s *stage.Stage, o Options) ([]drive.Crew, error) {
	crews, err := only(stage.Validations)(ctx, s, o)
	if err != nil {
		return nil, err
	}
	step, err := stage.Revocations(ctx, s)
	return append(crews, drive.Crew{Workers: o.Revokers, Rate: o.RevokeRate, Step: step}), err
}

// mixture leaves out the KDS, so that it runs on Keystone.
func mixture(ctx context.Context, s *stage.Stage) (drive.Step, error) {
	var steps []drive.Step
	for _, part := range []struct {
		percent int
		maker   stepMaker
	}{
		{85, stage.Validations},
		{5, logins(stage.ByToken)},
		{1, logins(stage.ByPassword)},
		{1, logins(stage.ByApplication)},
		{5, stage.S3},
		{2, stage.Revocations},
		{1, stage.Writes},
	} {
		step, err := part.maker(ctx, s)
		if err != nil {
			return nil, err
		}
		steps = append(steps, slices.Repeat([]drive.Step{step}, part.percent)...)
	}
	return func(w *drive.Worker) { steps[rand.IntN(len(steps))](w) }, nil
}
