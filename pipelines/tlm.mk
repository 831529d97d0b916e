# The targets that users call. The including Makefile sets MODEL and TLM. Settings reach `tlm run`
# through the environment, so no path is ever part of a rule; the rules of a run are in run.mk.

## Targets
##   make run            solve MODEL into the folder OUT; plain `make` does this
##   make measure        run, then correlations and structure factors
##   make spectrum       run, then a spectral function: OPERATOR=sz QX=1 QY=0 ETA=0.1 OMEGA=-2:6:17
##                       S(q, ω): QX=all; N(q, ω): OPERATOR=n QX=all; A(k, ω): OPERATOR=electron
##   make states         run, then the last basis and its weights as a table
##   make entanglement   run, then the entropies of a block of rungs
##   make wavefunction   run, then the lowest level in the site basis
##   make prune          delete the large intermediate files of OUT, and the bases of replaced runs
##   make clean          delete what tlm wrote into OUT
##

$(if $(filter else-if,$(.FEATURES)),,$(error tlm needs GNU Make 3.81 or later, and this is $(MAKE_VERSION)))
MAKEFLAGS += --no-builtin-rules
.DEFAULT_GOAL := run

library := $(patsubst %/,%,$(dir $(lastword $(MAKEFILE_LIST))))
# A study of the user's comes before the library's of that name.
study_files = $(foreach name,$1,$(firstword $(wildcard $(addsuffix /studies/$(name).mk,$(own_library) $(library)))))
all_studies = $(sort $(basename $(notdir $(wildcard $(addsuffix /studies/*.mk,$(own_library) $(library))))))
warm_goals := $(if $(value TEMPERATURES)$(value FIELDS),$(filter measure spectrum,$(MAKECMDGOALS)))
asked_studies := $(strip $(call study_files,$(MAKECMDGOALS)) $(if $(warm_goals),$(library)/studies/common/warm.mk))
tlm := "$$TLM"
space := $(subst ,, )
quote = '$(subst ','\'',$1)'
own_files := $(firstword $(MAKEFILE_LIST)) $(wildcard pipelines/*.mk pipelines/studies/*.mk)
OUT ?= out
include $(library)/settings.mk
export TLM
export TLM_MAKE := $(MAKE)
export TLM_LIBRARY := $(library)
export TLM_OWN := $(own_library)
export TLM_OUT := $(OUT)
.PHONY: $(run_goals) build prune clean help names

# The settings of a run may stay on the line that prunes or cleans it.
ifeq ($(filter-out $(run_goals) prune clean,$(MAKECMDGOALS))$(warm_goals),)
  $(call refuse_all_but,$(paths) $(if $(filter prune clean,$(MAKECMDGOALS)),$(settings) $(study_settings), \
    $(call taken_by,$(MAKECMDGOALS))))
endif

# The first goal makes the others too, so that all are checked before anything runs.
cold_goals := $(filter-out $(warm_goals),$(run_goals))
first_goal := $(firstword $(filter $(cold_goals),$(MAKECMDGOALS)))
later_goals := $(filter-out $(first_goal),$(filter $(cold_goals),$(MAKECMDGOALS)))
$(later_goals): $(first_goal) ; @:
$(filter-out $(later_goals),$(cold_goals)): build ; @exec $(tlm) run --library $(library) $@ $(later_goals)
prune: build ; @exec $(tlm) prune -- "$$OUT"
clean: build ; @exec $(tlm) clean -- "$$OUT" $(all_studies) measure spectrum

help_files := $(library)/tlm.mk $(library)/settings.mk $(call study_files,$(all_studies))
help: ; @sed -n 's/^## \{0,1\}//p' $(help_files)
# For the Python package: a line for each goal with what it takes, then all settings, then the goals.
names: ; @$(foreach goal,$(run_goals),echo $(goal) $(takes.$(goal));) echo $(settings) $(paths) $(study_settings); echo $(run_goals)

# $(call study_run,NAME,KEYS,VARIABLES[,GOAL]) is the target of one run of a study: MODEL with the model
# keys KEYS (`length=11 kx=3`), into OUT/runs/NAME. VARIABLES (`KEEP=5000 FIT='--degree 2'`) replace the user's.
study_run = $(eval $(value declare_run))runs/$1
define declare_run
  run_variables := $(strip SET="$$SET "$(call quote,$(strip $2)) $3)
  $(if $(subst $(run_variables),,$(run.runs/$1)),$(error two studies ask for different runs named $1; make them in turn))
  ifndef run.runs/$1
    runs/$1: build ; @$(start_run)
  endif
  run.runs/$1 := $(run_variables)
  goals.runs/$1 := $(goals.runs/$1) $4
  .PHONY: runs/$1
endef

# Make before 4.2 does not tell the number after -j; 0 stands for one run a core. Make 3.81 joins flags: -rj.
short_flags = $(filter-out --% -I% -O%,$(filter -%,$(MFLAGS)))
jobs = $(if $(findstring j,$(short_flags)),$(or $(patsubst -j%,%,$(lastword $(filter -j%,$(short_flags)))),0),1)
# A study that chooses the pipeline of a run may have others that use what this one ignores.
start_run = export $(run.$@) OUT="$$OUT/"$(call quote,$@) $(if $(filter PIPELINE=%,$(run.$@)),TLM_TYPED=); \
  $(tlm) run --library $(library) --share $(jobs) run $(goals.$@) >/dev/null && printf 'done: %s\n' "$$OUT"

# `make NAME` reads studies/NAME.mk.
include $(if $(asked_studies),$(before_studies)) $(asked_studies)
