# The targets that users call. Each hands its settings to run.sh through the environment, so that no
# path is ever part of a rule or a command line. The including Makefile sets MODEL and TLM.

## Targets
##   make run            solve MODEL into the folder OUT; plain `make` does this
##   make measure        run, then correlations and structure factors
##   make spectrum       run, then a spectral function: OPERATOR=sz QX=1 QY=0 ETA=0.1 OMEGA=-2:6:17
##   make states         run, then the last basis and its weights as a table
##   make prune          delete the large intermediate files of OUT; no work is repeated for it
##   make clean          delete OUT, if tlm created it
##

ifeq ($(filter else-if,$(.FEATURES)),)
  $(error tlm needs GNU Make 3.81 or later, and this is $(MAKE_VERSION))
endif

MAKEFLAGS += --no-builtin-rules
.SUFFIXES:
.DEFAULT_GOAL := run

library := $(patsubst %/,%,$(dir $(lastword $(MAKEFILE_LIST))))
OUT ?= out
include $(library)/text.mk $(library)/settings.mk

# Transparent huge pages spare the random lookups most of their TLB misses, and the kernel most page
# faults. The hash tables get them only from a heap that grows in large steps.
GLIBC_TUNABLES ?= glibc.malloc.hugetlb=1:glibc.malloc.top_pad=4194304:glibc.malloc.mmap_threshold=4194304
export GLIBC_TUNABLES TLM
export TLM_MAKE := $(MAKE)

tlm := "$$TLM"
run_goals := run measure spectrum states
.PHONY: $(run_goals) build prune clean help

ifeq ($(filter-out $(run_goals),$(MAKECMDGOALS)),)
  $(foreach name,$(filter-out $(settings) $(paths) $(tools),$(typed)), \
    $(warning $(name) is not a variable of a run and has no effect; see `make help`))
endif

$(run_goals): build
	@exec $(tlm) lock "$$OUT" -- sh $(library)/run.sh $@

prune: build
	@test -d "$$OUT" || { printf '%s holds no run\n' "$$OUT" >&2; exit 1; }
	@exec $(tlm) lock "$$OUT" -- sh $(library)/run.sh $@

clean:
	@if test -f "$$OUT/.tlm"; then rm -rf -- "$$OUT"; elif test -e "$$OUT"; then \
	  printf 'tlm did not create %s, so it stays; delete what you do not need by hand\n' "$$OUT" >&2; exit 1; fi

studies := $(wildcard $(library)/studies/*.mk)
help_files := $(library)/tlm.mk $(library)/settings.mk $(sort $(studies))

help:
	@sed -n 's/^## \{0,1\}//p' $(help_files)

# $(call study_run,NAME,KEYS,VARIABLES[,GOAL]) declares one run of a study and expands to its target.
# It solves MODEL with the model keys KEYS (`length=11 kx=3`) into OUT/runs/NAME. VARIABLES are shell
# assignments (`KEEP=5000 TRUNCATE_1='--count 99'`) that replace the user's. GOAL is `run` by default.
study_run = $(eval $(value declare_run))runs/$1

define declare_run
  ifndef run.runs/$1
    run.runs/$1 := $(strip export SET="$$SET "$(call quote,$(strip $2)) $3)
    .PHONY: runs/$1
    runs/$1: build ; @$(start_run)
  else ifneq ($(run.runs/$1),$(strip export SET="$$SET "$(call quote,$(strip $2)) $3))
    $(error two studies declare the run $1 with different settings; make them one after the other)
  endif
  goals.runs/$1 := $(goals.runs/$1) $4
endef

# Make before 4.2 does not tell the number after -j; 0 stands for one run a core.
jobs = $(if $(filter -j%,$(MAKEFLAGS)),$(or $(patsubst -j%,%,$(lastword $(filter -j%,$(MAKEFLAGS)))),0),1)
start_run = $(run.$@) OUT="$$OUT/"$(call quote,$@); \
  $(tlm) lock "$$OUT" --share $(jobs) -- sh $(library)/run.sh run $(goals.$@) >/dev/null && \
  printf 'done: %s\n' "$$OUT"

# A study is read only when it is asked for: `make NAME` reads studies/NAME.mk.
include $(filter $(MAKECMDGOALS:%=$(library)/studies/%.mk),$(studies))
