##   make bench          tlm beside block2 and QuSpin, into OUT/bench.csv; ROWS='ground mpi' picks rows, QUICK=yes
##                       tries small sizes, and PEERS=python names an interpreter that has the peers already

peers_folder := $(target)/peers
peers_installed := $(subst $(space),\$(space),$(peers_folder))/.installed
has_mpi_rows := $(and $(filter mpi,$(or $(ROWS),mpi)),$(shell command -v mpirun))

$(if $(LAUNCH)$(TLM_BIN),$(error the benchmark builds and starts its own programs; unset LAUNCH and TLM_BIN))
$(if $(filter-out yes no,$(QUICK)),$(error QUICK=$(QUICK): give yes or no))

$(peers_installed): pipelines/bench/requirements.txt
	python3 -m venv $(call quote,$(peers_folder))
	$(call quote,$(peers_folder))/bin/pip install --quiet --disable-pip-version-check -r $<
	@touch $(call quote,$@)

# The runs get none of the user's settings, which would change what is measured.
.PHONY: bench
bench: build $(if $(PEERS),,$(peers_installed))
	$(if $(filter product,$(or $(ROWS),product)),@$(CARGO) build $(cargo_flags) --example product)
	$(if $(has_mpi_rows),@$(MAKE) --no-print-directory build LAUNCH=mpirun)
	@set -- --out="$$OUT"; unset $(settings) $(paths) MAKEFLAGS MFLAGS MAKELEVEL; \
	$(call quote,$(or $(PEERS),$(peers_folder)/bin/python)) pipelines/bench/bench.py "$$@" \
	  --target=$(call quote,$(target)) $(if $(filter yes,$(QUICK)),--quick) $(foreach row,$(ROWS),$(call quote,$(row)))
