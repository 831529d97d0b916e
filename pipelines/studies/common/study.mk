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
solve = $(call with_terms,$1,$(call study_run,$(call apart, \
  $(call run_name,$(model_name),$1,$(or $2,$(filter-out fast,$(PIPELINE)))),$(strip $3)),$(sort $1),$3,$4))
# A study that needs other VARIABLES for a run than the study before it in the same `make` gets a run of its own.
apart = $(if $(filter undefined,$(origin variables.$(strip $1))),$(eval variables.$(strip $1) := $$2))$(strip \
  $1)$(if $(subst |$2|,,|$(variables.$(strip $1))|),_$(study))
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
plan_flags = $(model_flags) $(call flag,doping,$(DOPING)) $(call flag,form,$(FORM))
model_flags = $(call flag,model,$(MODEL)) $(call flag,set,$(SET)) $(call flag,lengths,$(LENGTHS)) \
  $(call flag,sweep,$(SWEEP)) $(call flag,basis-kind,$(if $(in_product),product,$(BASIS)))
in_product = $(strip $(filter product,$(BASIS)) $(filter paper,$(PIPELINE)) \
  $(foreach name,$(filter STRATEGY%,$(paths)),$($(name))))
$(call refuse,MEASURE,$(filter-out measure spectrum,$(MEASURE)),give measure or spectrum or both)
$(call refuse,GATHER,$(filter-out yes no,$(GATHER)),give yes or no)

# $(call takes,VARIABLES[,FIXED]) says what a study takes beside the variables of a run, and which of those it sets itself.
# A variable that no goal of this `make` takes is refused once the last study has spoken.
study := $(basename $(notdir $(lastword $(filter $(asked_studies),$(MAKEFILE_LIST)))))
takes = $(eval takers += $(study))$(eval taken += $1 $(filter-out $2,GATHER $(paths) $(call taken_by,$(MEASURE)))) \
  $(if $(filter-out $(takers),$(basename $(notdir $(asked_studies)))),,$(call refuse_all_but,$(taken) \
  $(if $(filter $(run_goals),$(MAKECMDGOALS)),$(paths) $(call taken_by,$(MAKECMDGOALS)))))
keys_of = $(foreach pair,$1,$(call key_of,$(pair)))
# A SET in the user's Makefile is a default, which the command line may replace.
typed_keys := $(if $(filter SET,$(typed) $(inherited)),$(call keys_of,$(SET)))
$(foreach key,$(filter $(call keys_of,$(SWEEP)),$(typed_keys)) \
  $(if $(filter LENGTHS,$(typed)),$(filter length,$(typed_keys) $(call keys_of,$(SWEEP)))), \
  $(error `$(key)` is given twice; keep it in one of SWEEP, LENGTHS and SET))

# For the name of a quantity, if the user chose where its levels are sought.
sector_patterns := sz=% total_spin=% kx=% ky=% spin_parity=% reflection=%
if_given = $(if $(filter-out %=,$(filter $(sector_patterns),$(SET) $(SWEEP) $1)), in the given sectors)

# VARIABLES, unless the user chose a size or another pipeline.
by_default = $(if $(KEEP)$(TARGET_ERROR)$(filter-out fast,$(PIPELINE)),,$1)
# For both levels of a gap, so that studies share them. The triplet needs several times the states of the singlet.
gap_size = $(call by_default,TARGET_ERROR=2e-3 KEEP=$(if $(in_product),12000000,60000000))
# Odd and even lengths together show how a gapped ring converges, so they need no FORM.
form = $(or $(FORM),$(and $(word 4,$(LENGTHS)),$(filter %1 %3 %5 %7 %9,$(LENGTHS)),$(filter %0 %2 %4 %6 %8,$(LENGTHS)),exponential))
# The kx nearest pi, and every kx from 0 to that.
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
