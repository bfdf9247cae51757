package httpapi

import (
	"encoding/json"
	"net/http"

	"github.com/quoin-identity/quoin/internal/model/domainconfig"
	"github.com/quoin-identity/quoin/internal/model/ldap"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

const domainConfigPath = "/v3/domains/{domain_id}/config"

func domainConfigRoutes() []route {
	all := []route{{method: http.MethodPut, path: domainConfigPath, rule: "identity:create_domain_config", handle: replaceDomainConfig}}
	for _, part := range []struct{ path, rel string }{{"", ""}, {"/{group}", "_group"}, {"/{group}/{option}", "_option"}} {
		path := domainConfigPath + part.path
		all = append(all,
			route{method: http.MethodGet, path: path, rule: "identity:get_domain_config", rel: "domain_config" + part.rel, buildTarget: chooseComplianceRule, handle: showDomainConfig},
			route{method: http.MethodPatch, path: path, rule: "identity:update_domain_config", handle: updateDomainConfig},
			route{method: http.MethodDelete, path: path, rule: "identity:delete_domain_config", handle: deleteDomainConfig},
			route{
				method: http.MethodGet, path: "/v3/domains/config" + part.path + "/default",
				rule: "identity:get_domain_config_default", rel: "domain_config_default" + part.rel, handle: showConfigDefaults,
			},
		)
	}
	return all
}

func configPart(c *call) domainconfig.Part {
	return domainconfig.Part{Group: c.params["group"], Option: c.params["option"]}
}

func chooseComplianceRule(c *call) error {
	if configPart(c).Group == domainconfig.ComplianceGroup {
		c.rule = "identity:get_security_compliance_domain_config"
	}
	return nil
}

// configReply shows what was asked for. An option comes without its group.
func configReply(part domainconfig.Part, config domainconfig.Config, err error) (*reply, error) {
	if err != nil {
		return nil, err
	}
	if part.Option != "" {
		return ok(object{"config": config[part.Group]})
	}
	return ok(object{"config": config})
}

func showConfigDefaults(c *call) (*reply, error) {
	config, err := domainconfig.Defaults(configPart(c))
	return configReply(configPart(c), config, err)
}

func showDomainConfig(c *call) (*reply, error) {
	part := configPart(c)
	if part.Group == domainconfig.ComplianceGroup {
		rules, pattern := &c.node.Logins.Compliance, ""
		if rules.PasswordPattern != nil {
			pattern = rules.PasswordPattern.String()
		}
		config, err := domainconfig.Compliance(c.params["domain_id"], part.Option, pattern, rules.PasswordHint)
		return configReply(part, config, err)
	}
	config, err := domainconfig.Get(c.view, c.params["domain_id"], part)
	return configReply(part, config, err)
}

// readConfig reads a body, which holds an option without its group if the path
// names one. A group that is no object counts as empty, and is refused as such.
func readConfig(c *call) (domainconfig.Config, error) {
	var fields map[string]json.RawMessage
	c.body.Decode("config", &fields, "an object")
	if part := configPart(c); part.Option != "" {
		return domainconfig.Config{part.Group: fields}, c.body.Err()
	}
	config := domainconfig.Config{}
	for group, raw := range fields {
		var options map[string]json.RawMessage
		if err := json.Unmarshal(raw, &options); err != nil {
			options = nil
		}
		config[group] = options
	}
	return config, c.body.Err()
}

// writeDomainConfig stages a body, and answers with all that can then be read.
func writeDomainConfig(c *call, write func(*state.Tx, domainconfig.Config) (status int, err error)) (*reply, error) {
	config, err := readConfig(c)
	if err != nil {
		return nil, err
	}
	r := &reply{}
	return r, reconfigure(c, func(tx *state.Tx) (err error) {
		r.status, err = write(tx, config)
		r.body = object{"config": domainconfig.Visible(tx, c.params["domain_id"], domainconfig.Part{})}
		return err
	})
}

// reconfigure makes a change, and what follows from it for the domain's directory.
func reconfigure(c *call, change func(*state.Tx) error) error {
	err := c.update(func(tx *state.Tx) error {
		if err := change(tx); err != nil {
			return err
		}
		return ldap.Reconsider(tx, c.params["domain_id"])
	})
	if err != nil {
		return err
	}
	return c.node.Logins.Directories.Retire(c.ctx(), c.params["domain_id"])
}

func replaceDomainConfig(c *call) (*reply, error) {
	return writeDomainConfig(c, func(tx *state.Tx, config domainconfig.Config) (int, error) {
		existed, err := domainconfig.Replace(tx, c.node.Master, c.params["domain_id"], config)
		if existed {
			return http.StatusOK, err
		}
		return http.StatusCreated, err
	})
}

func updateDomainConfig(c *call) (*reply, error) {
	return writeDomainConfig(c, func(tx *state.Tx, config domainconfig.Config) (int, error) {
		return http.StatusOK, domainconfig.Update(tx, c.node.Master, c.params["domain_id"], configPart(c), config)
	})
}

func deleteDomainConfig(c *call) (*reply, error) {
	return done(reconfigure(c, func(tx *state.Tx) error { return domainconfig.Delete(tx, c.params["domain_id"], configPart(c)) }))
}
