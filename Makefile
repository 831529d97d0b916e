# Builds the programs. Runs and studies are in pipelines/; `make help` lists everything.

MODEL ?= data/models/tj-2x13.toml
include pipelines/tlm.mk

##
## In a checkout
##   make build          only compile; TLM_BIN=dir uses the programs in dir instead
##   make test           the unit and end-to-end tests; TEST=word picks tests by name
##   make calibrate      the error bars of `fast` against exact energies
##   make dist           a relocatable archive in dist/

CARGO ?= cargo
target := $(or $(CARGO_TARGET_DIR),target)
cargo_flags := --release --locked --workspace

# The MPI build has a folder of its own, so that setting LAUNCH never undoes the plain build.
ifneq ($(value LAUNCH),)
  target := $(target)/mpi
  cargo_flags += --features tlm-stages/mpi
endif
cargo_flags += --target-dir $(call quote,$(target))

export TLM_STAGES := $(or $(TLM_BIN),$(target)/release)
export TLM := $(TLM_STAGES)/tlm

# Cargo takes longer to find nothing to do than a small run takes in all, so Make decides.
built := $(subst $(space),\$(space),$(target))/release/.built
sources := Cargo.toml Cargo.lock \
  $(wildcard crates/*/Cargo.toml crates/*/*.rs crates/*/src/* crates/*/src/*/* crates/*/src/*/*/*)

$(built): $(sources)
	@command -v $(firstword $(CARGO)) >/dev/null || { echo 'tlm needs Rust: see https://rustup.rs' >&2; exit 1; }
	$(CARGO) build $(cargo_flags) --bins
	@touch $(call quote,$@)

build: $(if $(TLM_BIN),,$(built))

# `tlm init` holds a copy of the pipelines and the models.
test dist: embedded
embedded: build
	@$(CARGO) build $(cargo_flags) --bins --quiet

test:
	$(CARGO) test $(cargo_flags) $(TEST)

calibrate: embedded
	$(CARGO) test $(cargo_flags) --test e2e the_whole_suite -- --ignored --nocapture

dist:
	@set -e; name=$$("$$TLM" --version | tr ' ' -)-$$(uname -sm | tr 'A-Z ' a-z-); \
	rm -rf "dist/$$name"; mkdir -p "dist/$$name/bin" "dist/$$name/completions"; \
	cp "$$TLM" "dist/$$name/bin"; cp -R README.md docs "dist/$$name"; \
	for shell in bash zsh fish; do "$$TLM" completions $$shell > "dist/$$name/completions/tlm.$$shell"; done; \
	tar -C dist -czf "dist/$$name.tar.gz" "$$name"; rm -r "dist/$$name"; echo "dist/$$name.tar.gz"

.PHONY: embedded test calibrate dist

help_files += Makefile pipelines/bench.mk
include $(if $(filter bench,$(MAKECMDGOALS)),pipelines/bench.mk)
