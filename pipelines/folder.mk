# What the Makefile of a study folder includes.

# The user's pipelines and studies.
own_library := pipelines
include $(dir $(lastword $(MAKEFILE_LIST)))tlm.mk

##
## In this folder
##   make test           check the installation on a small ladder
help_files += $(library)/folder.mk $(wildcard Makefile)

# Each pipeline must reach the energy that QuSpin gives for this ladder, -5.3877115046.
# The settings of the caller are left out; the rest of the environment, such as LD_LIBRARY_PATH, is needed.
.PHONY: test installation-test
installation-test:
	@set -e; scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	unset MAKEFLAGS MAKELEVEL $(settings) $(paths); \
	for pipeline in exact paper fast; do \
	  "$$TLM_MAKE" -f $(library)/tlm.mk TLM="$$TLM" MODEL=$(dir $(library))data/models/tj-2x13.toml SET=length=3 \
	    OUT="$$scratch/$$pipeline" PIPELINE=$$pipeline >/dev/null; \
	  summary=$$scratch/$$pipeline/summary.txt; \
	  grep -q -e '-5\.38771' "$$summary" || { cat "$$summary"; echo "$$pipeline: wrong energy"; exit 1; }; \
	  echo "$$pipeline: ok"; \
	done
