package httpapi

// V2Options is how the v2.0 API behaves.
type V2Options struct{}

type v2Parts struct{}

func (a *API) configureV2() error { return nil }

func (a *API) v2Routes() []route { return nil }
