// This test is put into the released tree, which has no other way to list its routes.
package httpapi_test

import (
	"fmt"
	"testing"

	"github.com/quoin-identity/quoin/internal/apitest"
)

func TestPrintRoutes(t *testing.T) {
	for _, r := range apitest.New(t).API.RouteInfos() {
		fmt.Println("route", r.Method, r.Path)
	}
}
