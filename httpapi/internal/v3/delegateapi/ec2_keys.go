package delegateapi

import (
	"net/http"

	"github.com/quoin-identity/quoin/httpapi/internal/crud"
	"github.com/quoin-identity/quoin/httpapi/internal/pipeline"
	"github.com/quoin-identity/quoin/httpapi/internal/v3/identityapi"
	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/credential"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

const ec2KeysPath = identityapi.UserPath + "/credentials/OS-EC2"

// EC2KeyRoutes is OS-EC2: a user's credentials of type ec2, named by access key.
func EC2KeyRoutes() []pipeline.Route {
	const one = ec2KeysPath + "/{credential_id}"
	return []pipeline.Route{
		{Method: http.MethodGet, Path: ec2KeysPath, Rule: "identity:ec2_list_credentials", Rel: "OS-EC2/user_credentials", Handle: listEC2Keys},
		{Method: http.MethodPost, Path: ec2KeysPath, Rule: "identity:ec2_create_credential", BuildTarget: buildNewEC2KeyTarget, Handle: createEC2Key},
		pipeline.Prepared(pipeline.Route{Method: http.MethodGet, Path: one, Rule: "identity:ec2_get_credential", Rel: "OS-EC2/user_credential", SkipPathLookup: true}, findEC2Key, getEC2Key),
		pipeline.Prepared(pipeline.Route{Method: http.MethodDelete, Path: one, Rule: "identity:ec2_delete_credential", SkipPathLookup: true}, findEC2Key, deleteEC2Key),
	}
}

type ec2KeyView struct {
	UserID    string            `json:"user_id"`
	ProjectID string            `json:"tenant_id"`
	Access    string            `json:"access"`
	Secret    string            `json:"secret"`
	TrustID   jsonbody.OrNull   `json:"trust_id"`
	Links     pipeline.SelfLink `json:"links"`
}

func viewEC2Key(c *pipeline.Call, cred *credential.Credential) (ec2KeyView, error) {
	key, err := cred.EC2Key(c.Node.Master)
	self := c.Link(ec2KeysPath+"/{}", cred.UserID, key.Access)
	return ec2KeyView{cred.UserID, cred.ProjectID, key.Access, key.Secret, jsonbody.OrNull(key.TrustID), self}, err
}

func showEC2Key(c *pipeline.Call, status int, cred *credential.Credential) (*pipeline.Reply, error) {
	view, err := viewEC2Key(c, cred)
	return &pipeline.Reply{Status: status, Body: pipeline.Object{"credential": view}, Secret: true}, err
}

func listEC2Keys(c *pipeline.Call) (*pipeline.Reply, error) {
	page := crud.NewPage(func(show func(any) bool) error {
		for cred := range credential.ByUser.All(c.View, c.Params["user_id"]) {
			if !cred.IsEC2() {
				continue
			}
			view, err := viewEC2Key(c, cred)
			if err != nil || !show(view) {
				return err
			}
		}
		return nil
	})
	return &pipeline.Reply{Status: http.StatusOK, Body: crud.PageBody(c, "credentials", page), Secret: true}, nil
}

func buildNewEC2KeyTarget(c *pipeline.Call) error {
	c.Target.Set("credential", pipeline.Object{"user_id": c.Params["user_id"]})
	return nil
}

func createEC2Key(c *pipeline.Call) (*pipeline.Reply, error) {
	key := credential.EC2Key{Access: state.NewID(), Secret: state.NewID()}
	cred := &credential.Credential{ID: credential.EC2ID(key.Access), UserID: c.Params["user_id"], Type: credential.TypeEC2}
	c.Body.Require("tenant_id")
	c.Body.Text("tenant_id", &cred.ProjectID, 1, 255)
	blob, err := jsonbody.Marshal(key)
	if err != nil {
		return nil, err
	}
	if err := c.Body.Err(); err != nil {
		return nil, err
	}
	cred.Seal(c.Node.Master, string(blob))
	if err := c.Update(func(tx *state.Tx) error { return credential.Save(tx, c.Node.Master, nil, new(*cred)) }); err != nil {
		return nil, err
	}
	return showEC2Key(c, http.StatusCreated, cred)
}

// findEC2Key shows the rule the key's real owner, whoever the path names.
func findEC2Key(c *pipeline.Call) (*credential.Credential, error) {
	cred := credential.Credentials.Find(c.View, credential.EC2ID(c.Params["credential_id"]))
	if cred == nil || !cred.IsEC2() {
		return nil, fault.NotFound.Errorf("EC2 access key not found.")
	}
	c.Target.Set("credential", identityapi.CredentialFacts(c, cred))
	return cred, nil
}

// checkPathUser wants the path's user to exist, though the key need not be that user's.
func checkPathUser(c *pipeline.Call) error {
	_, err := identityapi.Users.LookUp(c, c.View, c.Params["user_id"])
	return err
}

func getEC2Key(c *pipeline.Call, cred *credential.Credential) (*pipeline.Reply, error) {
	if err := checkPathUser(c); err != nil {
		return nil, err
	}
	return showEC2Key(c, http.StatusOK, cred)
}

func deleteEC2Key(c *pipeline.Call, cred *credential.Credential) (*pipeline.Reply, error) {
	if err := checkPathUser(c); err != nil {
		return nil, err
	}
	return pipeline.Done(c.Update(func(tx *state.Tx) error { return credential.Credentials.Delete(tx, cred) }))
}
