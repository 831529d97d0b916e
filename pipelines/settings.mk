## Variables
##   MODEL, OUT          the model file, and the folder of the results (out)
##   SET                 changes to the model: SET='kx=3 J=0.4'; `kx=` removes a key
##   PIPELINE, BASIS     fast (default), paper or exact; auto (default), product or multiplet
##   KEEP                the largest kept basis (fast 1000000, paper 120000)
##   TARGET_ERROR        stop once the error bar is this small
##   LEVELS              how many of the lowest levels (1)
##   PAPER_SEED          what PIPELINE=paper starts from: paper (default), lowest or adjacent
##   SEED                another number gives an independent repeat (0)
##   ITERATIONS, GROWTH  iterations after the seed, and growth of the basis (paper 6 and 1.64)
##   TRUNCATE[_n]        flags of `truncate` for every iteration, or for iteration n
##   STRATEGY[_n]        your own program that selects the states; PYTHON runs .py and .sql files
##   LANCZOS, FIT        more flags of `lanczos` and of `extrapolate`
##   LEVEL               the level that is measured (0); LEVELS then defaults to one more
##   TEMPERATURES, FIELDS   `measure` and `spectrum` over every spin and momentum, as `thermal` is; FIELDS alone is T = 0
##   CORRELATIONS        what `measure` computes (sz n pair): built-in operators, or an [[operator]] of the model
##   REFERENCE_RUNG      take correlations from this rung, not as the mean over all
##   RUNGS               the largest block of `entanglement` (all that fit MEMORY)
##   RESOLUTION          the least ETA that the poles of `spectrum` must serve (0.05)
##   SPECTRUM_KEEP, SPECTRUM_ERROR   the largest basis of a spectrum, and the error at which it stops (0.05)
##   THREADS, MEMORY     threads of a stage and its memory budget (4G); a run that meets the budget ends there
##   DISK                the most that OUT may hold (what is free); a truncated run ends before that
##   LAUNCH              prefix of the heavy stages: LAUNCH='mpirun -n 4'
##   SPLIT=no            do not split the sector by the symmetries that the model leaves open
##   PRUNE=yes, VERBOSE=yes   prune as the run goes; print each command, with its sizes and time
##
## Studies (`make -j` runs their parts side by side; see docs/studies.md)
##   LENGTHS, SWEEP, DOPING   the models: LENGTHS='8 12' SWEEP=J=0.2,0.4 DOPING=1/8

# The goals of a run, each with the settings that it takes. Its rules may use them as variables.
takes.run := SET PIPELINE BASIS KEEP TARGET_ERROR LEVELS ITERATIONS GROWTH SEED PAPER_SEED SPLIT LANCZOS FIT \
  THREADS MEMORY DISK LAUNCH PRUNE VERBOSE TRUNCATE $(filter TRUNCATE_%,$(.VARIABLES))
takes.measure := LEVEL CORRELATIONS REFERENCE_RUNG
takes.spectrum := LEVEL OPERATOR QX QY ETA OMEGA RESOLUTION SPECTRUM_KEEP SPECTRUM_ERROR
takes.entanglement := LEVEL RUNGS
takes.states :=
takes.wavefunction := LEVEL

# A rule gets the words of these with spaces between them, and must quote them. Other lists get commas.
export TLM_SPACED := SET TEMPERATURES FIELDS
# The stages that LAUNCH spreads over ranks.
export TLM_LAUNCHED := evolve expand lanczos truncate variance thermal

run_goals := $(sort $(patsubst takes.%,%,$(filter takes.%,$(.VARIABLES))))
taken_by = $(sort $(foreach goal,run $1,$(takes.$(goal))))
settings := $(call taken_by,$(run_goals))
paths := MODEL OUT PYTHON STRATEGY $(filter STRATEGY_%,$(.VARIABLES))
study_settings := LENGTHS SWEEP DOPING GROUND FORM GATHER MEASURE STRATEGIES FULL FLUX_STEP PARTICLES MOMENTA \
  TEMPERATURES FIELDS THERMAL_ERROR COLDEST VECTORS TIMES QUENCH KICK KICK_SITE START PULSE OBSERVE TIME_ERROR
# These steer Make, Cargo and the programs that a run starts.
tools := TLM TLM_% CARGO% RUST% MAKE% MFLAGS SHELL PATH PYTHONPATH TMPDIR LD_% GLIBC_TUNABLES OMP% PRTE_%

given = $(foreach name,$2,$(if $(filter $1,$(origin $(name))),$(if $(value $(name)),$(name))))
typed := $(call given,command,$(.VARIABLES))
inherited := $(call given,environment,$(settings) $(paths) $(if $(asked_studies),$(study_settings)))

# A value from outside stays text, even `$(shell ...)`. Not every shell expands the tilde in OUT=~/runs.
$(foreach name,$(filter $(settings) $(paths) $(study_settings),$(typed) $(inherited)), \
  $(eval override $(name) := $$(value $(name))))
$(foreach name,$(paths),$(if $(filter ~/%,$(firstword $($(name)))), \
  $(eval override $(name) := $$(subst ^~/,$$(HOME)/,^$$($(name))))))
# A path that starts with a dash would be taken for a flag.
$(foreach name,$(paths),$(if $(filter -%,$(firstword $($(name)))),$(eval override $(name) := ./$$($(name)))))
$(foreach name,$(inherited),$(info note: $(name)=$($(name)) comes from the environment))

# $(call refuse_all_but,NAMES) stops at a typed variable that would have no effect. One that the user's own files
# read has an effect, and one that an outer Make hands down was not meant for us.
refuse_all_but = $(foreach name,$(filter-out $1 $(tools),$(typed)),$(if $(call is_users,$(name)),, \
  $(error $(name) has no effect on `make $(or $(MAKECMDGOALS),run)`; $(call advice_on,$(name)))))
is_users = $(if $(filter $1,$(settings) $(paths) $(study_settings)),,$(shell grep -lsF -e $(call quote,$$($1)) \
  -e $(call quote,$${$1}) $(foreach file,$(own_files),$(call quote,$(file))) </dev/null; \
  case "$(MAKELEVEL) $$MAKEFLAGS" in (0*) ;; (*' '$(call quote,$1)=*) echo outer ;; esac))
advice_on = $(strip $(foreach goal,$(filter-out run,$(run_goals)),$(if $(filter $1,$(takes.$(goal))), \
  `make $(goal)` takes it;)) leave it out or see `make help`)

ifdef LEVEL
  LEVELS := $(or $(LEVELS),$(shell expr $(call quote,$(LEVEL)) + 1 2>/dev/null | grep '^[1-9]'))
endif

export $(settings) $(paths)
export TLM_SETTINGS := $(settings)
export TLM_TYPED := $(typed)
export TLM_INHERITED := $(inherited)
