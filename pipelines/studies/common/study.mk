# What the studies share. A study names its runs with `planned` or `solve`, depends on them, and ends with a recipe
# of `collect` and `report`. Its folder is OUT/<its target>.
comma := ,
without = $(if $1,$(call without,$(wordlist 2,99,$1),$(subst $(firstword $1),,$2)),$2)
key_of = $(firstword $(subst =, ,$1))

# $(call refuse,NAME,FAULT,ADVICE) stops if FAULT is not empty.
refuse = $(if $(strip $2),$(error $1=$($1)$(if $(filter $1,$(inherited)), (from the environment)): $(strip $3)))
shell_characters := $$ ` ; & | < > ( ) { } * ? ! ' \# $(subst ,,\)
$(foreach name,SET PIPELINE KEEP,$(call refuse,$(name),$(foreach character,$(shell_characters), \
  $(findstring $(character),$($(name)))),a setting may hold none of $(shell_characters)))
$(call refuse,LENGTHS,$(call without,0 1 2 3 4 5 6 7 8 9,$(LENGTHS)),give whole numbers with spaces between them)

# $(call solve,KEYS[,TAG,VARIABLES,GOAL]) is the target of a run of MODEL with the model keys KEYS, named
# like tj_kx3_length11_sz0 so that studies share it. TAG tells apart runs that differ only in VARIABLES.
solve = $(call with_terms,$1, \
  $(call study_run,$(call run_name,$(model_name),$1,$(or $2,$(filter-out fast,$(PIPELINE)))),$(sort $1),$3,$4))
with_terms = $(eval terms.$(strip $2) := $$(filter term.%,$$1))$(strip $2)
run_name = $(call within_255_bytes,$(call plain,$(subst $(space),_,$(strip \
  $1 $(patsubst %=,%any,$(sort $(call not_in,$2,$(SET)) $2)) $3))))
# The end of a name that is too long for a file gives way to its checksum.
within_255_bytes = $(shell export LC_ALL=C; name=$(call quote,$1); if test "$$(printf %.255s "$$name")" = "$$name"; \
  then printf %s "$$name"; else printf '%.200s_%s' "$$(printf %s "$$name" | tr -cd ' -~')" \
  "$$(printf %s "$$name" | cksum | tr ' ' -)"; fi)
not_in = $(filter-out $(foreach pair,$1,$(call key_of,$(pair))=%),$2)
plain = $(subst /,over,$(subst $(comma),+,$(call without,= [ ] " : % ~,$1)))
file_name = $(shell printf '%s' $(call quote,$1) | LC_ALL=C sed 's|.*/||; s/\.toml$$//' | LC_ALL=C tr -c 'A-Za-z0-9.\n-' -)
model_name := $(call file_name,$(MODEL))

# Every run waits for `build`, so the disk that all may need is told before the first starts.
ifndef has_disk_forecast
has_disk_forecast := yes
.PHONY: disk-forecast
build: disk-forecast
disk-forecast: ; @$(tlm) disk --library $(library) -- \
  $(foreach name,$(filter run.runs/%,$(.VARIABLES)),$(call quote,$(subst SET="$$SET ",,$($(name)))))
endif

# $(call planned,ARGUMENTS[,VARIABLES]) are the runs that `tlm plan ARGUMENTS` lists for LENGTHS and SWEEP.
planned = $(foreach keys,$(call plan,$1),$(call solve,$(subst |, ,$(keys)),,$2,$(MEASURE)))
plan = $(call or_stop,$(shell $(call quote,$(TLM)) plan $(plan_flags) $1 || echo failed))
or_stop = $(if $(filter failed,$1),$(error `make $(study)` cannot run, for the reason above),$1)
flag = $(if $2,--$1=$(call quote,$2))
plan_flags = $(call flag,model,$(MODEL)) $(call flag,set,$(SET)) $(call flag,lengths,$(LENGTHS)) \
  $(call flag,sweep,$(SWEEP)) $(call flag,doping,$(DOPING)) $(call flag,form,$(FORM)) \
  $(call flag,basis-kind,$(if $(in_product),product,$(BASIS)))
in_product = $(strip $(filter product,$(BASIS)) $(filter paper,$(PIPELINE)) \
  $(foreach name,$(filter STRATEGY%,$(paths)),$($(name))))
$(call refuse,MEASURE,$(filter-out measure spectrum,$(MEASURE)),give measure or spectrum or both)
$(call refuse,GATHER,$(filter-out yes no,$(GATHER)),give yes or no)

# $(call takes,VARIABLES[,FIXED]) warns of all that a study would ignore: what is neither a variable of a run
# nor in VARIABLES, and what it sets itself.
study := $(basename $(notdir $(lastword $(filter $(asked_studies),$(MAKEFILE_LIST)))))
takes = $(foreach name,$(filter $2,$(typed)) $(filter-out $1 GATHER $(settings) $(paths) $(tools),$(typed)), \
  $(warning $(name) has no effect on `make $(study)`))
keys_of = $(foreach pair,$1,$(call key_of,$(pair)))
$(foreach key,$(filter $(call keys_of,$(SWEEP)),$(call keys_of,$(SET)) $(if $(LENGTHS),length)) \
  $(if $(LENGTHS),$(filter length,$(call keys_of,$(SET)))), \
  $(warning `$(key)` is given twice; SWEEP comes before LENGTHS, and both before SET))

# For the name of a quantity, if the user chose where its levels are sought.
sector_patterns := sz=% total_spin=% kx=% ky=% spin_parity=% reflection=%
if_given = $(if $(filter-out %=,$(filter $(sector_patterns),$(SET) $(SWEEP) $1)), in the given sectors)

# VARIABLES, unless the user chose a size or another pipeline; the kx nearest pi; every kx from 0 to that.
by_default = $(if $(KEEP)$(TARGET_ERROR)$(filter-out fast,$(PIPELINE)),,$1)
half = $(shell expr $1 / 2)
momenta = $(shell seq 0 $(call half,$1))

# For recipes. $(call collect,RUNS[,SUBFOLDER]) and $(call report,TITLE) may be followed by more flags.
# GATHER=no leaves them all out.
folder = "$$OUT"/$@
unless_apart = $(if $(filter no,$(GATHER)),:,$1)
locked = $(call unless_apart,$(tlm) lock $(folder) -- $(tlm))
collect = $(locked) collect $(1:%="$$OUT"/%) --out $(folder)$(2:%=/%) \
  $(foreach run,$1,$(foreach pair,$(terms.$(run)),--coefficient $(call quote,$(run):$(pair)))) \
  $(addprefix --exact=,$(wildcard $(dir $(library))data/reference/large.jsonl))
label = $(foreach run,$2,--label $1)
gap = $(locked) gap --study $(folder)$(1:%=/%)
scaling = $(locked) scaling --study $(folder) --form $(call quote,$1)
report = $(locked) report --study $(folder) --title $(call quote,$1) --made-by $(call quote,$(made_by))
show_summary = $(call unless_apart,cat $(folder)/summary.txt && printf '\nOpen %s in a browser.\n' $(folder)/report.html)
made_by = $(strip make $@ $(foreach name,$(sort $(filter-out OUT THREADS MEMORY DISK LAUNCH PRUNE VERBOSE GATHER $(tools), \
  $(typed) $(inherited))),$(name)=$(call quote,$($(name)))))
