package fisehttp_test

import (
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"

	"github.com/sealry/sealry/fise"
	"github.com/sealry/sealry/fise/fisehttp"
)

func Example() {
	api := http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		io.WriteString(w, `[{"id":1}]`)
	})
	rules := fise.GenerateRules() // an app keeps them, and calls fise.ParseRules

	mux := http.NewServeMux()
	mux.Handle("/api/", fisehttp.Wrap(api, rules, fisehttp.Options{}))
	mux.Handle("GET /fise.js", fisehttp.Script(rules))
	server := httptest.NewServer(mux)
	defer server.Close()

	client := &http.Client{Transport: fisehttp.Transport(nil, rules, fisehttp.Options{})}
	resp, err := client.Get(server.URL + "/api/users")
	if err != nil {
		log.Fatal(err)
	}
	defer resp.Body.Close()
	body, _ := io.ReadAll(resp.Body)
	fmt.Println(resp.Header.Get("Content-Type"), string(body))
	// Output: application/json [{"id":1}]
}
