package identityapi

import (
	"encoding/json"
	"net/http"

	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/internal/model/domainconfig"
	"github.com/quoin-identity/quoin/internal/model/ldap"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

const domainConfigPath = "/v3/domains/{domain_id}/config"

func domainConfigRoutes() []pipeline.Route {
	all := []pipeline.Route{{Method: http.MethodPut, Path: domainConfigPath, Rule: "identity:create_domain_config", Handle: replaceDomainConfig}}
	for _, part := range []struct{ path, rel string }{{"", ""}, {"/{group}", "_group"}, {"/{group}/{option}", "_option"}} {
		path := domainConfigPath + part.path
		all = append(all,
			pipeline.Route{Method: http.MethodGet, Path: path, Rule: "identity:get_domain_config", Rel: "domain_config" + part.rel, BuildTarget: chooseComplianceRule, Handle: showDomainConfig},
			pipeline.Route{Method: http.MethodPatch, Path: path, Rule: "identity:update_domain_config", Handle: updateDomainConfig},
			pipeline.Route{Method: http.MethodDelete, Path: path, Rule: "identity:delete_domain_config", Handle: deleteDomainConfig},
			pipeline.Route{
				Method: http.MethodGet, Path: "/v3/domains/config" + part.path + "/default",
				Rule: "identity:get_domain_config_default", Rel: "domain_config_default" + part.rel, Handle: showConfigDefaults,
			},
		)
	}
	return all
}

func configPart(c *pipeline.Call) domainconfig.Part {
	return domainconfig.Part{Group: c.Params["group"], Option: c.Params["option"]}
}

func chooseComplianceRule(c *pipeline.Call) error {
	if configPart(c).Group == domainconfig.ComplianceGroup {
		c.Rule = "identity:get_security_compliance_domain_config"
	}
	return nil
}

// configReply shows what was asked for. An option comes without its group.
func configReply(part domainconfig.Part, config domainconfig.Config, err error) (*pipeline.Reply, error) {
	if err != nil {
		return nil, err
	}
	if part.Option != "" {
		return pipeline.OK(pipeline.Object{"config": config[part.Group]})
	}
	return pipeline.OK(pipeline.Object{"config": config})
}

func showConfigDefaults(c *pipeline.Call) (*pipeline.Reply, error) {
	config, err := domainconfig.Defaults(configPart(c))
	return configReply(configPart(c), config, err)
}

func showDomainConfig(c *pipeline.Call) (*pipeline.Reply, error) {
	part := configPart(c)
	if part.Group == domainconfig.ComplianceGroup {
		rules, pattern := &c.Node.Logins.Compliance, ""
		if rules.PasswordPattern != nil {
			pattern = rules.PasswordPattern.String()
		}
		config, err := domainconfig.Compliance(c.Params["domain_id"], part.Option, pattern, rules.PasswordHint)
		return configReply(part, config, err)
	}
	config, err := domainconfig.Get(c.View, c.Params["domain_id"], part)
	return configReply(part, config, err)
}

// readConfig reads a body, which holds an option without its group if the path
// names one. A group that is no object counts as empty, and is refused as such.
func readConfig(c *pipeline.Call) (domainconfig.Config, error) {
	var fields map[string]json.RawMessage
	c.Body.Decode("config", &fields, "an object")
	if part := configPart(c); part.Option != "" {
		return domainconfig.Config{part.Group: fields}, c.Body.Err()
	}
	config := domainconfig.Config{}
	for group, raw := range fields {
		var options map[string]json.RawMessage
		if err := json.Unmarshal(raw, &options); err != nil {
			options = nil
		}
		config[group] = options
	}
	return config, c.Body.Err()
}

// writeDomainConfig stages a body, and answers with all that can then be read.
func writeDomainConfig(c *pipeline.Call, write func(*state.Tx, domainconfig.Config) (status int, err error)) (*pipeline.Reply, error) {
	config, err := readConfig(c)
	if err != nil {
		return nil, err
	}
	r := &pipeline.Reply{}
	return r, reconfigure(c, func(tx *state.Tx) (err error) {
		r.Status, err = write(tx, config)
		r.Body = pipeline.Object{"config": domainconfig.Visible(tx, c.Params["domain_id"], domainconfig.Part{})}
		return err
	})
}

// reconfigure makes a change, and what follows from it for the domain's directory.
func reconfigure(c *pipeline.Call, change func(*state.Tx) error) error {
	err := c.Update(func(tx *state.Tx) error {
		if err := change(tx); err != nil {
			return err
		}
		return ldap.Reconsider(tx, c.Params["domain_id"])
	})
	if err != nil {
		return err
	}
	return c.Node.Logins.Directories.Retire(c.Context(), c.Params["domain_id"])
}

func replaceDomainConfig(c *pipeline.Call) (*pipeline.Reply, error) {
	return writeDomainConfig(c, func(tx *state.Tx, config domainconfig.Config) (int, error) {
		existed, err := domainconfig.Replace(tx, c.Node.Master, c.Params["domain_id"], config)
		if existed {
			return http.StatusOK, err
		}
		return http.StatusCreated, err
	})
}

func updateDomainConfig(c *pipeline.Call) (*pipeline.Reply, error) {
	return writeDomainConfig(c, func(tx *state.Tx, config domainconfig.Config) (int, error) {
		return http.StatusOK, domainconfig.Update(tx, c.Node.Master, c.Params["domain_id"], configPart(c), config)
	})
}

func deleteDomainConfig(c *pipeline.Call) (*pipeline.Reply, error) {
	return pipeline.Done(reconfigure(c, func(tx *state.Tx) error { return domainconfig.Delete(tx, c.Params["domain_id"], configPart(c)) }))
}
