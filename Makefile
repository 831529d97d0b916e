# Builds the programs. Runs and studies are in pipelines/; `make help` lists everything.

MODEL ?= data/models/tj-2x13.toml
CARGO ?= cargo
target := $(or $(CARGO_TARGET_DIR),target)
cargo_flags := --release --locked --workspace

# The MPI build has a folder of its own, so that setting LAUNCH never undoes the plain build.
ifneq ($(value LAUNCH),)
  target := $(target)/mpi
  cargo_flags += --features tlm-stages/mpi
endif

export TLM_STAGES := $(or $(TLM_BIN),$(target)/release)
TLM := $(TLM_STAGES)/tlm

# A study may call tlm while it is read.
before_studies = $(if $(shell MAKEFLAGS= $(MAKE) -s build \
  $(foreach name,LAUNCH TLM_BIN CARGO CARGO_TARGET_DIR,$(if $($(name)),$(name)=$(call quote,$($(name))))) >&2 \
  || echo failed),$(error cannot build tlm))

include pipelines/tlm.mk

##
## In a checkout
##   make build          only compile; TLM_BIN=dir uses the programs in dir instead
##   make test           the unit and end-to-end tests; TEST=word picks tests by name
##   make calibrate      the error bars of `fast` against known energies; DRAW=6 MODELS=40 SUITES=long picks others
##   make constants      fit the constants of those error bars
##   make dist           a relocatable archive in dist/
##   make wheel          the Python wheel in dist/; needs Python, and installs maturin for itself if need be

cargo_flags += --target-dir $(call quote,$(target))

# Cargo takes longer to find nothing to do than a small run takes in all, so Make decides.
built := $(subst $(space),\$(space),$(target))/release/.built
sources := Cargo.toml Cargo.lock \
  $(wildcard crates/*/Cargo.toml crates/*/*.rs crates/*/src/* crates/*/src/*/* crates/*/src/*/*/* crates/*/src/*/*/*/*)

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

# The constants are fitted on draw 1, so any other checks them.
calibration = $(CARGO) run $(filter-out --workspace,$(cargo_flags)) --quiet --example calibrate -- \
  $1 $(call quote,$(target))/calibration $2 $(or $(MODELS),all) $(SUITES)
calibrate: embedded ; @$(call calibration,check,$(or $(DRAW),4))
constants: embedded ; @$(call calibration,fit,1)

dist:
	@set -e; name=$$("$$TLM" --version | tr ' ' -)-$$(uname -sm | tr 'A-Z ' a-z-); \
	rm -rf "dist/$$name"; mkdir -p "dist/$$name/bin" "dist/$$name/completions"; \
	cp "$$TLM" "dist/$$name/bin"; cp -R README.md LICENSE-* THIRD-PARTY.txt CITATION.cff docs "dist/$$name"; \
	for shell in bash zsh fish; do "$$TLM" completions $$shell > "dist/$$name/completions/tlm.$$shell"; done; \
	tar -C dist -czf "dist/$$name.tar.gz" "$$name"; rm -r "dist/$$name"; echo "dist/$$name.tar.gz"

own_maturin := $(target)/maturin
wheel:
	@set -e; PATH=$$PATH:$(call quote,$(own_maturin))/bin; \
	command -v maturin >/dev/null || { "$${PYTHON:-python3}" -m venv $(call quote,$(own_maturin)); \
	  $(call quote,$(own_maturin))/bin/pip install --quiet 'maturin>=1.9,<2'; }; \
	maturin build --release --out dist --target-dir $(call quote,$(target)) $(if $(value LAUNCH),--features mpi --auditwheel skip)

.PHONY: embedded test calibrate constants dist wheel

help_files += Makefile pipelines/bench.mk
include $(if $(filter bench,$(MAKECMDGOALS)),pipelines/bench.mk)
