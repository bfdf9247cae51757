package keystonedb

// Provider is a row of identity_provider.
type Provider struct {
	ID          string  `db:"id"`
	DomainID    string  `db:"domain_id"`
	Enabled     bool    `db:"enabled"`
	Description *string `db:"description"`
	TTL         *int64  `db:"authorization_ttl"`
}

// RemoteID is a row of idp_remote_ids.
type RemoteID struct {
	ProviderID string `db:"idp_id"`
	RemoteID   string `db:"remote_id"`
}

// Mapping is a row of mapping.
type Mapping struct {
	ID      string `db:"id"`
	Rules   string `db:"rules"`
	Version string `db:"schema_version" since:"25"`
}

// Protocol is a row of federation_protocol.
type Protocol struct {
	ProviderID        string `db:"idp_id"`
	ID                string `db:"id"`
	MappingID         string `db:"mapping_id"`
	RemoteIDAttribute string `db:"remote_id_attribute"`
}

// ServiceProvider is a row of service_provider.
type ServiceProvider struct {
	ID          string  `db:"id"`
	AuthURL     string  `db:"auth_url"`
	URL         string  `db:"sp_url"`
	Enabled     bool    `db:"enabled"`
	Description *string `db:"description"`
	RelayPrefix string  `db:"relay_state_prefix"`
}

// FederatedUser is a row of federated_user.
type FederatedUser struct {
	ID         int64  `db:"id"`
	UserID     string `db:"user_id"`
	ProviderID string `db:"idp_id"`
	ProtocolID string `db:"protocol_id"`
	UniqueID   string `db:"unique_id"`
	Name       string `db:"display_name"`
}

// ExpiringMembership is a row of expiring_user_group_membership.
type ExpiringMembership struct {
	UserID     string `db:"user_id"`
	GroupID    string `db:"group_id"`
	ProviderID string `db:"idp_id"`
	VerifiedAt Time   `db:"last_verified"`
}

// NonlocalUser is a row of nonlocal_user.
type NonlocalUser struct {
	UserID   string `db:"user_id"`
	DomainID string `db:"domain_id"`
	Name     string `db:"name"`
}

// IDMapping is a row of id_mapping.
type IDMapping struct {
	PublicID string `db:"public_id"`
	DomainID string `db:"domain_id"`
	LocalID  string `db:"local_id"`
	Kind     string `db:"entity_type"`
}
