# A tlm study. `make` solves model.toml into out/, and `make help` lists the targets and variables.
# Settings to keep go here, above the include:
#   KEEP = 200000

MODEL ?= model.toml

# The program that wrote this folder, or else the tlm on your PATH.
TLM := $(shell test -x '@TLM@' && echo '@TLM@' || command -v tlm || echo tlm)

include pipelines/tlm.mk

##
## In this folder
##   make test           check the installation on a small ladder
help_files += Makefile

# Each pipeline must reach the energy that QuSpin gives for this ladder, -5.3877115046.
# The settings of the caller are left out; the rest of the environment, such as LD_LIBRARY_PATH, is needed.
.PHONY: test
test:
	@set -e; scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	unset MAKEFLAGS MAKELEVEL $(settings) $(paths); \
	for pipeline in exact paper fast; do \
	  "$$TLM_MAKE" run TLM="$$TLM" MODEL=data/models/tj-2x13.toml SET=length=3 \
	    OUT="$$scratch" PIPELINE=$$pipeline >/dev/null; \
	  grep -q -e '-5\.38771' "$$scratch/summary.txt" || { cat "$$scratch/summary.txt"; echo "$$pipeline: wrong energy"; exit 1; }; \
	  echo "$$pipeline: ok"; \
	done
