package httpapi

// KDSOptions is how the key distribution server behaves.
type KDSOptions struct{}

type kdsParts struct{}

func (a *API) configureKDS() error { return nil }

func (a *API) startKDS() error { return nil }

func kdsRoutes() []route { return nil }
