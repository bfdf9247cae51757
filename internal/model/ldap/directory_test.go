package ldap

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/quoin-identity/quoin/internal/model/domainconfig"
	"github.com/quoin-identity/quoin/internal/model/resource"
	"github.com/quoin-identity/quoin/internal/storage/seal"
	"github.com/quoin-identity/quoin/internal/storage/state"
)

func TestOptionsAreDecodedAgainOnlyAfterASettingIsWritten(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	master, err := seal.NewMasterKey()
	must(err)
	tx := state.NewDraft(time.Now)
	must(resource.Create(tx, &resource.Project{ID: "d", Name: "d"}, 1))
	set := func(group, option, value string) {
		config := domainconfig.Config{group: {option: json.RawMessage(`"` + value + `"`)}}
		must(domainconfig.Update(tx, master, "d", domainconfig.Part{}, config))
	}
	set("identity", "driver", "ldap")
	set("ldap", "password", "first")
	options, err := domainconfig.LDAP(tx, master, "d")
	must(err)
	d := &domain{Service: &Service{master: master}, mirror: "d", options: options}

	if !d.isCurrent(tx) {
		t.Fatal("the options that were just read are not current")
	}
	checked := d.checked.Load()
	if !d.isCurrent(tx) || d.checked.Load() != checked {
		t.Error("settings that nobody wrote were decoded again")
	}
	for _, step := range []struct {
		group, option, value string
		current              bool
	}{
		{"ldap", "password", "first", true},
		{"ldap", "password", "second", false},
		{"ldap", "password", "first", true},
		{"identity", "driver", "sql", false},
	} {
		set(step.group, step.option, step.value)
		if got := d.isCurrent(tx); got != step.current {
			t.Errorf("after setting %s to %s: current = %v", step.option, step.value, got)
		}
	}
}
