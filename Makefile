STATICCHECK := honnef.co/go/tools/cmd/staticcheck@v0.8.2
MODULES     := . bench
FUZZTIME    ?= 1m
SUITES      ?= $(notdir $(wildcard bench/suites/*))


# A release is built with this toolchain, whichever Go is installed.
DIST_TOOLCHAIN ?= go1.27.3
TARGETS        ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64 windows/arm64

.PHONY: build test lint fuzz cross bench deps dist api

build:
	CGO_ENABLED=0 go build -o .build/bin/ ./cmd/sealry

deps:
	@scripts/install-test-deps

test: deps
	go test -race -count=1 -timeout 30m ./...

lint: deps
	@unformatted=$$(gofmt -l $$(git ls-files -co --exclude-standard '*.go')); \
		test -z "$$unformatted" || { echo "gofmt: $$unformatted"; exit 1; }
	GOBIN="$(CURDIR)/.build/bin" go install $(STATICCHECK)
	for m in $(MODULES); do (cd $$m && go vet ./... && "$(CURDIR)/.build/bin/staticcheck" ./...) || exit 1; done
	npm run --silent lint

fuzz:
	scripts/fuzz $(FUZZTIME)

cross:
	for os in darwin windows; do CGO_ENABLED=0 GOOS=$$os go build ./... || exit 1; done

# Each suite prints its table and saves it; the report redraws docs/performance.md.
bench: deps build
	cd bench && for s in $(SUITES); do go run ./suites/$$s || exit 1; done && go run ./report

dist:
	GOTOOLCHAIN=$(DIST_TOOLCHAIN) CGO_ENABLED=0 go run -trimpath ./internal/release/mkdist $(TARGETS)

# Records what is new in api/v1.txt. It removes nothing.
api:
	go test -count=1 ./internal/policy -run '^TestAPI$$' -add-api
