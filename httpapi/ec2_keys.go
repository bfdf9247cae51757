package httpapi

import (
	"net/http"

	"github.com/quoin-identity/quoin/internal/fault"
	"github.com/quoin-identity/quoin/internal/model/credential"
	"github.com/quoin-identity/quoin/internal/storage/state"
	"github.com/quoin-identity/quoin/internal/text/jsonbody"
)

const ec2KeysPath = userPath + "/credentials/OS-EC2"

// ec2KeyRoutes is OS-EC2: a user's credentials of type ec2, named by access key.
func (api *delegateAPI) ec2KeyRoutes() []route {
	const one = ec2KeysPath + "/{credential_id}"
	return []route{
		{method: http.MethodGet, path: ec2KeysPath, rule: "identity:ec2_list_credentials", rel: "OS-EC2/user_credentials", handle: listEC2Keys},
		{method: http.MethodPost, path: ec2KeysPath, rule: "identity:ec2_create_credential", buildTarget: buildNewEC2KeyTarget, handle: api.createEC2Key},
		prepared(route{method: http.MethodGet, path: one, rule: "identity:ec2_get_credential", rel: "OS-EC2/user_credential", skipPathLookup: true}, findEC2Key, getEC2Key),
		prepared(route{method: http.MethodDelete, path: one, rule: "identity:ec2_delete_credential", skipPathLookup: true}, findEC2Key, deleteEC2Key),
	}
}

type ec2KeyView struct {
	UserID    string          `json:"user_id"`
	ProjectID string          `json:"tenant_id"`
	Access    string          `json:"access"`
	Secret    string          `json:"secret"`
	TrustID   jsonbody.OrNull `json:"trust_id"`
	Links     selfLink        `json:"links"`
}

func viewEC2Key(c *call, cred *credential.Credential) (ec2KeyView, error) {
	key, err := cred.EC2Key(c.node.Master)
	self := c.link(ec2KeysPath+"/{}", cred.UserID, key.Access)
	return ec2KeyView{cred.UserID, cred.ProjectID, key.Access, key.Secret, jsonbody.OrNull(key.TrustID), self}, err
}

func showEC2Key(c *call, status int, cred *credential.Credential) (*reply, error) {
	view, err := viewEC2Key(c, cred)
	return &reply{status: status, body: object{"credential": view}, secret: true}, err
}

func listEC2Keys(c *call) (*reply, error) {
	shown := []ec2KeyView{}
	for cred := range credential.ByUser.All(c.view, c.params["user_id"]) {
		if cred.IsEC2() {
			view, err := viewEC2Key(c, cred)
			if err != nil {
				return nil, err
			}
			shown = append(shown, view)
		}
	}
	return &reply{status: http.StatusOK, body: object{"credentials": shown, "links": c.pageLinks()}, secret: true}, nil
}

func buildNewEC2KeyTarget(c *call) error {
	c.target.set("credential", object{"user_id": c.params["user_id"]})
	return nil
}

func (api *delegateAPI) createEC2Key(c *call) (*reply, error) {
	key := credential.EC2Key{Access: state.NewID(), Secret: state.NewID()}
	cred := &credential.Credential{ID: credential.EC2ID(key.Access), UserID: c.params["user_id"], Type: credential.TypeEC2}
	c.body.Require("tenant_id")
	c.body.Text("tenant_id", &cred.ProjectID, 1, 255)
	blob, err := jsonbody.Marshal(key)
	if err != nil {
		return nil, err
	}
	if err := c.body.Err(); err != nil {
		return nil, err
	}
	cred.Seal(c.node.Master, string(blob))
	if err := c.update(func(tx *state.Tx) error { return api.identities.saveCredential(c, tx, nil, new(*cred)) }); err != nil {
		return nil, err
	}
	return showEC2Key(c, http.StatusCreated, cred)
}

// findEC2Key shows the rule the key's real owner, whoever the path names.
func findEC2Key(c *call) (*credential.Credential, error) {
	cred := credential.Credentials.Find(c.view, credential.EC2ID(c.params["credential_id"]))
	if cred == nil || !cred.IsEC2() {
		return nil, fault.NotFound.Errorf("EC2 access key not found.")
	}
	c.target.set("credential", credentialFacts(c, cred))
	return cred, nil
}

// checkPathUser wants the path's user to exist, though the key need not be that user's.
func checkPathUser(c *call) error {
	_, err := users.lookUp(c, c.view, c.params["user_id"])
	return err
}

func getEC2Key(c *call, cred *credential.Credential) (*reply, error) {
	if err := checkPathUser(c); err != nil {
		return nil, err
	}
	return showEC2Key(c, http.StatusOK, cred)
}

func deleteEC2Key(c *call, cred *credential.Credential) (*reply, error) {
	if err := checkPathUser(c); err != nil {
		return nil, err
	}
	return done(c.update(func(tx *state.Tx) error { return credential.Credentials.Delete(tx, cred) }))
}
