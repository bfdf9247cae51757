package httpapi

func domainConfigRoutes() []route { return nil }
