# The variables of a run: taken literally, checked and exported. Defaults are in the pipelines.

## Variables
##   MODEL, OUT          the model file, and the folder of the results (out)
##   SET                 changes to the model: SET='kx=3 J=0.4'; `kx=` removes a key
##   PIPELINE            fast (default), paper or exact
##   KEEP                the largest kept basis (fast 1000000, paper 120000)
##   TARGET_ERROR        fast: stop once the error bar is this small
##   LEVELS              how many of the lowest levels (1)
##   ITERATIONS, GROWTH  iterations after the seed, and growth of the basis (paper 6 and 1.64)
##   TRUNCATE[_n]        flags of `truncate` for every iteration, or for iteration n
##   STRATEGY[_n]        your own program that selects the states; PYTHON runs .py and .sql files
##   LANCZOS, FIT        more flags of `lanczos` and of `extrapolate`
##   CORRELATIONS        what `measure` computes (sz n pair); also sx pair_leg pair_rung_leg pair_site
##   RESOLUTION          the least ETA that the poles of `spectrum` must serve (0.05)
##   SPLIT=no            do not split the sector by the symmetries that the model leaves open
##   THREADS, MEMORY     threads of a stage and its memory budget (4G); they change no number
##   LAUNCH              prefix of the heavy stages: LAUNCH='mpirun -n 4'
##   PRUNE=yes           delete large intermediate files as the run goes
##   VERBOSE=yes         print each command, with its sizes and time
##
## Studies (`make -j` runs their parts side by side)

counts := KEEP LEVELS ITERATIONS THREADS
switches := SPLIT PRUNE VERBOSE
settings := $(counts) $(switches) PIPELINE TARGET_ERROR GROWTH LANCZOS FIT MEMORY SET \
  TRUNCATE $(filter TRUNCATE_%,$(.VARIABLES)) \
  OPERATOR QX QY ETA OMEGA RESOLUTION CORRELATIONS
paths := MODEL OUT PYTHON STRATEGY $(filter STRATEGY_%,$(.VARIABLES))
tools := LAUNCH TLM TLM_BIN CARGO CARGO_TARGET_DIR GLIBC_TUNABLES

# Make would expand a `$(shell ...)` in a value from outside. This keeps it as text.
typed := $(foreach name,$(.VARIABLES),$(if $(findstring command line,$(origin $(name))),$(name)))
$(foreach name,$(settings) $(paths) LAUNCH,$(if $(filter command environment,$(origin $(name))), \
  $(eval override $(name) := $$(value $(name)))))
export $(settings) $(paths) LAUNCH

# Not every shell expands the tilde in OUT=~/runs.
$(foreach name,$(paths),$(if $(filter ~/%,$(firstword $($(name)))), \
  $(eval override $(name) := $$(subst ^~/,$$(HOME)/,^$$($(name))))))

# KEEP=2e6 is 2000000.
$(foreach power,3:000 4:0000 5:00000 6:000000 7:0000000 8:00000000 9:000000000, \
  $(if $(filter %e$(firstword $(subst :, ,$(power))),$(KEEP)), \
    $(eval override KEEP := $$(KEEP:e$(subst :,=,$(power))))))

# $(call refuse,NAME,FAULT,ADVICE) stops if FAULT is not empty.
refuse = $(if $(strip $2),$(error $1=$($1): $(strip $3)))
digits := 0 1 2 3 4 5 6 7 8 9
shell_characters := $$ ` ; & | < > ( ) { } * ? ! ' $(hash) $(backslash)

$(foreach name,$(settings),$(if $($(name)),$(call refuse,$(name), \
  $(foreach character,$(shell_characters),$(findstring $(character),$($(name)))), \
  a setting may hold none of $(shell_characters))))
$(foreach name,$(counts),$(if $($(name)),$(call refuse,$(name), \
  $(call without,$(digits),$($(name))) $(word 2,$($(name))),give a whole number)))
$(foreach name,KEEP LEVELS THREADS,$(call refuse,$(name),$(filter 0%,$($(name))),give a number from 1 up))
$(foreach name,$(switches),$(call refuse,$(name),$(filter-out yes no,$($(name))),give yes or no))
$(foreach name,$(filter TRUNCATE_% STRATEGY_%,$(settings) $(paths)),$(call refuse,$(name), \
  $(filter TRUNCATE_0% STRATEGY_0%,$(name)) $(call without,TRUNCATE_ STRATEGY_ $(digits),$(name)), \
  the name must end in the number of an iteration: 1 2 3 ...))
$(call refuse,PIPELINE,$(filter-out fast paper exact,$(PIPELINE)) $(word 2,$(PIPELINE)), \
  there is no such pipeline; choose fast or paper or exact)
$(foreach pair,$(SET),$(call refuse,SET,$(if $(findstring =,$(pair)),,$(pair)), \
  `$(pair)` is not key=value; write lists without spaces))
$(foreach name,MODEL OUT,$(call refuse,$(name),$(if $($(name)),,empty),give a path))
