# The steps of one run. run.sh calls this file inside OUT with
#   plan   the iterations decided so far, as FOLDER:VERDICT:COUNT (001:grow:64 002:last:100)
#   stop   why there is no further iteration, once that is known
#   sums   the output of `cksum system.bin model.toml`
#   goals  any of run, measure, spectrum and states

.DEFAULT_GOAL := advance
.PHONY: advance
include text.mk settings.mk steps.mk

system := --system system.bin

# The stages, as the pipelines use them. Each takes its output, its input and more flags.
seed = $(call step,$1,,tlm rung-basis $(system) $2 --levels $(or $(LEVELS),1) \
  $(if $(filter no,$(SPLIT)),--whole) --out $1,$(wordlist 1,2,$(sums)))
expand = $(call step,$1,$2,tlm expand $(system) --basis $2 $3 --out $1)
variance = $(call step,$1,$2,tlm variance $(system) --basis $2 $3 --table $1)
lanczos = $(call step,$1,$2,tlm lanczos $(system) --basis $2 $(call overridden,$3,$(LANCZOS)) --out $1)

# $(call overridden,--NAME VALUE,FLAGS) is FLAGS, after the default unless they give that flag too.
overridden = $(if $(filter $(firstword $1) $(firstword $1)=%,$2),,$1) $2

# $(call truncate,OUTPUT,INPUT,CRITERION) yields to the user's TRUNCATE and STRATEGY.
criterion = $(or $(TRUNCATE_$n),$(TRUNCATE))
strategy = $(firstword $(foreach name,STRATEGY_$n STRATEGY,$(if $($(name)),$(name))))
capped = $(call overridden,$(call flag,cap,$(keep)),$1)
truncate = $(if $(strategy),$(call select,$1,$2),$(call step,$1,$2, \
  tlm truncate $(system) --basis $2 $(if $(criterion),$(call capped,$(criterion)),$3) --out $1))

select = $(eval $(value selection))
define selection
  $(call step,$(this)/states.parquet,$2,tlm states $(system) --basis $2 --table $(this)/states.parquet)
  $(call step,$(this)/selection.parquet,$(this)/states.parquet, \
    "$$$(strategy)" $(this)/states.parquet $(this)/selection.parquet $(wanted),$(checksum.$(strategy)))
  recipe.$(this)/selection.parquet = exec sh "$$TLM_LIBRARY/strategy.sh" $(command.$@)
  $(call step,$1,$2 $(this)/selection.parquet,tlm truncate $(system) --basis $2 \
    --selection $(this)/selection.parquet $(if $(criterion),$(call capped,$(criterion)),--count $(wanted)) --out $1)
endef
wanted = $(count)

strategies := $(foreach name,$(filter STRATEGY%,$(paths)),$(if $($(name)),$(name)))
$(foreach name,$(strategies), \
  $(eval checksum.$(name) := $$(shell cd "$$$$TLM_ORIGIN" && cksum 2>/dev/null <$$(call quote,$$($(name))))) \
  $(call refuse,$(name),$(if $(checksum.$(name)),,missing),cannot read this file))

# A pipeline declares iteration 0, and defines `iteration` for the others in terms of n, the folders
# `this` and `previous`, and the `verdict` and `count` of `tlm next`. Each iteration ends in
# state.basis and iteration.parquet.
iterations := 000
pipeline := $(or $(strip $(PIPELINE)),fast)
include $(pipeline).mk

define next_iteration
  n := $(words $(iterations))
  previous := $(lastword $(iterations))
  this := $(word 1,$(subst :, ,$(entry)))
  verdict := $(word 2,$(subst :, ,$(entry)))
  count := $(word 3,$(subst :, ,$(entry)))
  iterations += $(this)
  $(eval $(value iteration))
endef
$(foreach entry,$(plan),$(eval $(value next_iteration)))

iteration_tables := $(iterations:%=%/iteration.parquet)
state := $(lastword $(iterations))/state.basis
observed :=

# What decides the bases, for the final tables. A strategy is named by its checksum, not its path.
recorded := $(sort GROWTH ITERATIONS LANCZOS SPLIT TARGET_ERROR $(filter TRUNCATE%,$(settings)))
made_by := PIPELINE=$(pipeline) $(if $(keep),KEEP=$(keep)) \
  $(foreach name,$(recorded),$(if $($(name)),$(name)=$(if $(word 2,$($(name))),"$($(name))",$($(name))))) \
  $(foreach name,$(sort $(strategies)),$(name)=cksum:$(firstword $(checksum.$(name))))

ifneq ($(stop),)
  $(call variance,spin.parquet,$(state),--spin)
  $(call step,result.parquet iterations.parquet fits.parquet summary.txt,$(iteration_tables) spin.parquet, \
    tlm extrapolate $(system) --iterations $(iteration_tables) --spin spin.parquet \
    $(call overridden,$(estimator),$(FIT)) --stop $(stop) --made-by '$(strip $(made_by))' --quiet --out .)
endif

ifneq ($(filter-out run,$(goals)),)
  include observe.mk
endif

ifeq ($(stop),)
  advance: $(iteration_tables)
	$(call stage,next,$(system) --iterations $^ $(schedule) $(estimator) $(call flag,memory,$(MEMORY)) $(distributed)) >&3
else
  # What earlier goals measured in this same state stays in the report.
  tables := $(foreach name,$(filter %.parquet,$(steps)),$(if $(findstring /,$(name)),,$(wildcard $(name))))
  tables := result.parquet $(sort $(filter-out result.parquet spin.parquet,$(observed) $(tables)))

  # $(call history,STEP) lists the steps that lead to STEP, each once and in an order that runs.
  history = $(if $(listed.$1),,$(eval listed.$1 := yes)$(foreach name,$(inputs.$1),$(call history,$(name))) $1)
  history_steps := $(foreach name,$(tables),$(call history,$(name)))
  $(call step,commands.txt,$(tables),list the commands in commands.txt,$(SET))
  recipe.commands.txt = printf '%s\n' \
    $(call quote,$(strip tlm rung-basis --model model.toml $(foreach pair,$(SET),--set '$(pair)') \
      $(system) --table cluster.parquet)) \
    'mkdir -p $(patsubst %/,%,$(filter-out ./,$(sort $(dir $(history_steps)))))' \
    $(foreach name,$(history_steps),$(call quote,$(command.$(name)))) >$@.tmp && mv $@.tmp $@

  $(call step,report.html,commands.txt,tlm report --run .,$(wordlist 4,5,$(sums)))
  advance: $(tables) commands.txt report.html ; @:
endif

$(write_stamps)
