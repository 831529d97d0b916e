# What the studies share. A study names its runs with `solve`, depends on them, and ends with a
# recipe of `collect` and `report`. Its folder is OUT/<its target>.
ifndef solve

comma := ,
exact_values := $(wildcard $(dir $(library))data/reference/large.jsonl)

$(foreach name,LENGTHS SWEEP MEASURE STRATEGIES FULL,$(if $(filter command environment,$(origin $(name))), \
  $(eval override $(name) := $$(value $(name)))))
$(call refuse,LENGTHS,$(call without,$(digits),$(LENGTHS)),give whole numbers with spaces between them)

# $(call solve,KEYS[,TAG,VARIABLES,GOAL]) declares a run of MODEL with the model keys KEYS and expands
# to its target. TAG is a word that tells it from runs that differ only in VARIABLES.
# Equal runs get equal names, so studies share them. KEEP is not in the name: raising it goes on
# from the finished iterations.
solve = $(call study_run,$(call run_name,$(model_name),$1,$(or $2,$(filter-out fast,$(PIPELINE)))),$(sort $1),$3,$4)

# $(call run_name,MODEL_NAME,KEYS,TAG) is a name like tj_kx3_length11_sz0.
run_name = $(call plain,$(subst $(space),_,$(strip $1 $(patsubst %=,%any,$(sort $(call not_in,$2,$(SET)) $2)) $3)))
not_in = $(filter-out $(foreach pair,$1,$(call key_of,$(pair))=%),$2)
key_of = $(firstword $(subst =, ,$1))
plain = $(subst /,over,$(subst $(comma),+,$(call without,= [ ] " : % ~,$1)))
file_name = $(shell printf '%s' $(call quote,$1) | LC_ALL=C sed 's|.*/||; s/\.toml$$//' | LC_ALL=C tr -c 'A-Za-z0-9.\n-' -)
model_name := $(call file_name,$(MODEL))

# $(call by_default,VARIABLES) is VARIABLES unless the user chose a size or another pipeline.
by_default = $(if $(KEEP)$(TARGET_ERROR)$(filter-out fast,$(PIPELINE)),,$1)

# $(call half,L) is the kx nearest pi, and $(call momenta,L) is every kx from 0 to that.
half = $(shell expr $1 / 2)
momenta = $(shell seq 0 $(call half,$1))

# For recipes. $(call collect,RUNS[,SUBFOLDER]) and $(call report,TITLE) may be followed by more flags.
folder = "$$OUT"/$@
locked = $(tlm) lock $(folder) -- $(tlm)
collect = $(locked) collect $(1:%="$$OUT"/%) --out $(folder)$(2:%=/%) $(exact_values:%=--exact %)
gap = $(locked) gap --study $(folder)$(1:%=/%)
report = $(locked) report --study $(folder) --title $(call quote,$1) --made-by $(call quote,$(made_by))
show_summary = cat $(folder)/summary.txt && printf '\nOpen %s in a browser.\n' $(folder)/report.html

# Without the variables that change no number.
made_by = $(strip make $@ $(foreach name,$(sort $(filter-out OUT THREADS MEMORY PRUNE VERBOSE $(tools),$(typed))), \
  $(name)=$(call quote,$($(name)))))

endif
