package keystonedb

// Dump is every row of the tables that are known.
type Dump struct {
	Projects              []Project              `table:"project"`
	ProjectTags           []ProjectTag           `table:"project_tag"`
	ProjectOptions        []ProjectOption        `table:"project_option"`
	DomainOptions         []DomainOption         `table:"whitelisted_config"`
	SensitiveOptions      []DomainOption         `table:"sensitive_config"`
	Users                 []User                 `table:"user"`
	LocalUsers            []LocalUser            `table:"local_user"`
	Passwords             []Password             `table:"password"`
	UserOptions           []UserOption           `table:"user_option"`
	Groups                []Group                `table:"group"`
	Memberships           []Membership           `table:"user_group_membership"`
	Roles                 []Role                 `table:"role"`
	RoleOptions           []RoleOption           `table:"role_option"`
	ImpliedRoles          []ImpliedRole          `table:"implied_role"`
	Assignments           []Assignment           `table:"assignment"`
	SystemAssignments     []Assignment           `table:"system_assignment"`
	Regions               []Region               `table:"region"`
	Services              []Service              `table:"service"`
	Endpoints             []Endpoint             `table:"endpoint"`
	EndpointGroups        []EndpointGroup        `table:"endpoint_group"`
	ProjectEndpoints      []ProjectEndpoint      `table:"project_endpoint"`
	ProjectEndpointGroups []ProjectEndpointGroup `table:"project_endpoint_group"`
	Policies              []Policy               `table:"policy"`
	PolicyAssociations    []PolicyAssociation    `table:"policy_association"`
	RegisteredLimits      []RegisteredLimit      `table:"registered_limit"`
	Limits                []Limit                `table:"limit"`
	Credentials           []Credential           `table:"credential"`
	Trusts                []Trust                `table:"trust"`
	TrustRoles            []TrustRole            `table:"trust_role"`
	Consumers             []Consumer             `table:"consumer"`
	RequestTokens         []RequestToken         `table:"request_token"`
	AccessTokens          []AccessToken          `table:"access_token"`
	Applications          []Application          `table:"application_credential"`
	ApplicationRoles      []ApplicationRole      `table:"application_credential_role"`
	AccessRules           []AccessRule           `table:"access_rule"`
	ApplicationRules      []ApplicationRule      `table:"application_credential_access_rule"`
	Events                []Event                `table:"revocation_event"`
	Providers             []Provider             `table:"identity_provider"`
	RemoteIDs             []RemoteID             `table:"idp_remote_ids"`
	Mappings              []Mapping              `table:"mapping"`
	Protocols             []Protocol             `table:"federation_protocol"`
	ServiceProviders      []ServiceProvider      `table:"service_provider"`
	FederatedUsers        []FederatedUser        `table:"federated_user"`
	ExpiringMemberships   []ExpiringMembership   `table:"expiring_user_group_membership"`
	NonlocalUsers         []NonlocalUser         `table:"nonlocal_user"`
	IDMappings            []IDMapping            `table:"id_mapping"`

	// Revisions is the last migration of each branch of the schema, if the database records them.
	Revisions []string

	// Unknown counts the rows of each other table, and as table.column the values of each
	// other column, where there are any.
	Unknown map[string]int
}
