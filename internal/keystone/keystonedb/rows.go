package keystonedb

// Project is a row of project.
type Project struct {
	ID          string  `db:"id"`
	Name        string  `db:"name"`
	DomainID    string  `db:"domain_id"`
	ParentID    string  `db:"parent_id"`
	Description *string `db:"description"`
	Enabled     bool    `db:"enabled"`
	IsDomain    bool    `db:"is_domain"`
	Extra       string  `db:"extra"`
}

// ProjectTag is a row of project_tag.
type ProjectTag struct {
	ProjectID string `db:"project_id"`
	Name      string `db:"name"`
}

// ProjectOption is a row of project_option.
type ProjectOption struct {
	OwnerID string `db:"project_id"`
	ID      string `db:"option_id"`
	Value   string `db:"option_value"`
}

// DomainOption is a row of whitelisted_config.
type DomainOption struct {
	DomainID string `db:"domain_id"`
	Group    string `db:"group"`
	Option   string `db:"option"`
	Value    string `db:"value"`
}

// User is a row of user.
type User struct {
	ID               string `db:"id"`
	DomainID         string `db:"domain_id"`
	Enabled          bool   `db:"enabled"`
	DefaultProjectID string `db:"default_project_id"`
	CreatedAt        Time   `db:"created_at"`
	LastActiveAt     Time   `db:"last_active_at"`
	Extra            string `db:"extra"`
}

// LocalUser is a row of local_user.
type LocalUser struct {
	ID       int64  `db:"id"`
	UserID   string `db:"user_id"`
	DomainID Unread `db:"domain_id"`
	Name     string `db:"name"`
	Failures int64  `db:"failed_auth_count"`
	FailedAt Time   `db:"failed_auth_at"`
}

// Password is a row of password.
type Password struct {
	ID            int64  `db:"id"`
	LocalUserID   int64  `db:"local_user_id"`
	Hash          string `db:"password_hash"`
	Legacy        Unread `db:"password"`
	SelfService   bool   `db:"self_service"`
	CreatedAt     Time   `db:"created_at"`
	ExpiresAt     Time   `db:"expires_at"`
	CreatedMicros int64  `db:"created_at_int"`
	ExpiresMicros int64  `db:"expires_at_int"`
}

// UserOption is a row of user_option.
type UserOption struct {
	OwnerID string `db:"user_id"`
	ID      string `db:"option_id"`
	Value   string `db:"option_value"`
}

// Group is a row of group.
type Group struct {
	ID          string  `db:"id"`
	Name        string  `db:"name"`
	DomainID    string  `db:"domain_id"`
	Description *string `db:"description"`
	Extra       string  `db:"extra"`
}

// Membership is a row of user_group_membership.
type Membership struct {
	UserID  string `db:"user_id"`
	GroupID string `db:"group_id"`
}

// Role is a row of role.
type Role struct {
	ID          string  `db:"id"`
	Name        string  `db:"name"`
	DomainID    string  `db:"domain_id"`
	Description *string `db:"description"`
	Extra       string  `db:"extra"`
}

// RoleOption is a row of role_option.
type RoleOption struct {
	OwnerID string `db:"role_id"`
	ID      string `db:"option_id"`
	Value   string `db:"option_value"`
}

// ImpliedRole is a row of implied_role.
type ImpliedRole struct {
	PriorID   string `db:"prior_role_id"`
	ImpliedID string `db:"implied_role_id"`
}

// Assignment is a row of assignment.
type Assignment struct {
	Type      string `db:"type"`
	ActorID   string `db:"actor_id"`
	TargetID  string `db:"target_id"`
	RoleID    string `db:"role_id"`
	Inherited bool   `db:"inherited"`
}

// Region is a row of region.
type Region struct {
	ID          string `db:"id"`
	ParentID    string `db:"parent_region_id"`
	Description string `db:"description"`
	Extra       string `db:"extra"`
}

// Service is a row of service.
type Service struct {
	ID      string `db:"id"`
	Type    string `db:"type"`
	Enabled bool   `db:"enabled"`
	Extra   string `db:"extra"`
}

// Endpoint is a row of endpoint.
type Endpoint struct {
	ID        string `db:"id"`
	LegacyID  string `db:"legacy_endpoint_id"`
	ServiceID string `db:"service_id"`
	RegionID  string `db:"region_id"`
	Interface string `db:"interface"`
	URL       string `db:"url"`
	Enabled   bool   `db:"enabled"`
	Extra     string `db:"extra"`
}

// EndpointGroup is a row of endpoint_group.
type EndpointGroup struct {
	ID          string  `db:"id"`
	Name        string  `db:"name"`
	Description *string `db:"description"`
	Filters     string  `db:"filters"`
}

// ProjectEndpoint is a row of project_endpoint.
type ProjectEndpoint struct {
	ProjectID  string `db:"project_id"`
	EndpointID string `db:"endpoint_id"`
}

// ProjectEndpointGroup is a row of project_endpoint_group.
type ProjectEndpointGroup struct {
	ProjectID string `db:"project_id"`
	GroupID   string `db:"endpoint_group_id"`
}

// Policy is a row of policy.
type Policy struct {
	ID    string `db:"id"`
	Type  string `db:"type"`
	Blob  string `db:"blob"`
	Extra string `db:"extra"`
}

// PolicyAssociation is a row of policy_association.
type PolicyAssociation struct {
	ID         string `db:"id"`
	PolicyID   string `db:"policy_id"`
	EndpointID string `db:"endpoint_id"`
	ServiceID  string `db:"service_id"`
	RegionID   string `db:"region_id"`
}

// RegisteredLimit is a row of registered_limit.
type RegisteredLimit struct {
	InternalID  Unread  `db:"internal_id"`
	ID          string  `db:"id"`
	ServiceID   string  `db:"service_id"`
	RegionID    string  `db:"region_id"`
	Resource    string  `db:"resource_name"`
	Default     int64   `db:"default_limit"`
	Description *string `db:"description"`
}

// Limit is a row of limit.
type Limit struct {
	InternalID   Unread  `db:"internal_id"`
	ID           string  `db:"id"`
	RegisteredID string  `db:"registered_limit_id"`
	ProjectID    string  `db:"project_id"`
	DomainID     string  `db:"domain_id"`
	Amount       int64   `db:"resource_limit"`
	Description  *string `db:"description"`
	ServiceID    Unread  `db:"service_id"`
	RegionID     Unread  `db:"region_id"`
	Resource     Unread  `db:"resource_name"`
}

// Credential is a row of credential.
type Credential struct {
	ID        string `db:"id"`
	UserID    string `db:"user_id"`
	ProjectID string `db:"project_id"`
	Type      string `db:"type"`
	Encrypted string `db:"encrypted_blob"`
	KeyHash   Unread `db:"key_hash"`
	Extra     string `db:"extra"`
}

// Trust is a row of trust.
type Trust struct {
	ID            string `db:"id"`
	TrustorID     string `db:"trustor_user_id"`
	TrusteeID     string `db:"trustee_user_id"`
	ProjectID     string `db:"project_id"`
	Impersonation bool   `db:"impersonation"`
	DeletedAt     Time   `db:"deleted_at"`
	ExpiresAt     Time   `db:"expires_at"`
	ExpiresMicros int64  `db:"expires_at_int"`
	RemainingUses *int64 `db:"remaining_uses"`
	ParentID      string `db:"redelegated_trust_id"`
	Depth         *int64 `db:"redelegation_count"`
	Extra         string `db:"extra"`
}

// TrustRole is a row of trust_role.
type TrustRole struct {
	TrustID string `db:"trust_id"`
	RoleID  string `db:"role_id"`
}

// Consumer is a row of consumer.
type Consumer struct {
	ID          string  `db:"id"`
	Description *string `db:"description"`
	Secret      string  `db:"secret"`
	Extra       string  `db:"extra"`
}

// RequestToken is a row of request_token.
type RequestToken struct {
	ID         string `db:"id"`
	Secret     string `db:"request_secret"`
	ConsumerID string `db:"consumer_id"`
	UserID     string `db:"authorizing_user_id"`
	ProjectID  string `db:"requested_project_id"`
	RoleIDs    string `db:"role_ids"`
	ExpiresAt  string `db:"expires_at"`
	Verifier   string `db:"verifier"`
}

// AccessToken is a row of access_token.
type AccessToken struct {
	ID         string `db:"id"`
	Secret     string `db:"access_secret"`
	ConsumerID string `db:"consumer_id"`
	UserID     string `db:"authorizing_user_id"`
	ProjectID  string `db:"project_id"`
	RoleIDs    string `db:"role_ids"`
	ExpiresAt  string `db:"expires_at"`
}

// Application is a row of application_credential.
type Application struct {
	InternalID    int64   `db:"internal_id"`
	ID            string  `db:"id"`
	Name          string  `db:"name"`
	Hash          string  `db:"secret_hash"`
	Description   *string `db:"description"`
	UserID        string  `db:"user_id"`
	ProjectID     string  `db:"project_id"`
	System        Unread  `db:"system"`
	ExpiresMicros int64   `db:"expires_at"`
	Unrestricted  bool    `db:"unrestricted"`
}

// ApplicationRole is a row of application_credential_role.
type ApplicationRole struct {
	ApplicationID int64  `db:"application_credential_id"`
	RoleID        string `db:"role_id"`
}

// AccessRule is a row of access_rule.
type AccessRule struct {
	InternalID int64  `db:"id"`
	ID         string `db:"external_id"`
	UserID     string `db:"user_id"`
	Service    string `db:"service"`
	Method     string `db:"method"`
	Path       string `db:"path"`
}

// ApplicationRule is a row of application_credential_access_rule.
type ApplicationRule struct {
	ApplicationID int64 `db:"application_credential_id"`
	RuleID        int64 `db:"access_rule_id"`
}

// Event is a row of revocation_event.
type Event struct {
	ID            int64  `db:"id"`
	DomainID      string `db:"domain_id"`
	ProjectID     string `db:"project_id"`
	UserID        string `db:"user_id"`
	RoleID        string `db:"role_id"`
	TrustID       string `db:"trust_id"`
	ConsumerID    string `db:"consumer_id"`
	AccessTokenID string `db:"access_token_id"`
	AuditID       string `db:"audit_id"`
	AuditChainID  string `db:"audit_chain_id"`
	IssuedBefore  Time   `db:"issued_before"`
	ExpiresAt     Time   `db:"expires_at"`
	RevokedAt     Time   `db:"revoked_at"`
}
