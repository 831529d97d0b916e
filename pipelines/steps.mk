# Steps and their stamps.
#
# $(call step,OUTPUTS,INPUTS,COMMAND[,CONTENTS]) declares a step, named after the first of OUTPUTS,
# which the command must write last. CONTENTS is whatever else decides the result, such as the
# checksum of a script.
#
# A stamp beside the output records all four. When they change, the step and all that was made from
# it are deleted before anything runs. So a file that exists is up to date, whatever the clock says:
# OUT may be copied to another machine, and a run may take less than a tick of the file system.

stamp = $(dir $1).$(notdir $1).stamp
steps :=
unstamped :=
-include $(wildcard .*.stamp */.*.stamp)

step = $(call declare,$(firstword $1),$(strip $1),$(strip $2),$(strip $3),$(strip $4))
declare = $(eval $(value declaration))

define declaration
  ifneq ($2|$3|$4|$5,$(outputs.$1)|$(inputs.$1)|$(command.$1)|$(contents.$1))
    outputs.$1 := $(outputs.$1) $2
    $(eval $(value forget))
    steps += $1
    outputs.$1 := $2
    inputs.$1 := $3
    command.$1 := $4
    contents.$1 := $5
    unstamped += $1
  else ifneq ($(words $(wildcard $2)),$(words $2))
    $(if $(wildcard $1),$(call delete,$1))
  endif
  $1: | $3 ; $(recipe)
  # A large file that was dropped is made again only for a step that has to run.
  ifneq ($(filter %.basis %/states.parquet,$1),)
    .SECONDARY: $1
  endif
endef

# $(call with_readers,STEPS) is STEPS and every step made from them, directly or not.
readers = $(foreach name,$(filter-out $1,$(steps)),$(if $(filter $1,$(inputs.$(name))),$(name)))
with_readers = $(call add_readers,$1,$(strip $(call readers,$1)))
add_readers = $(if $2,$(call with_readers,$1 $2),$1)

# Deletes step $1 and its readers. Stamps go last: an interrupted run finds the same difference again.
define forget
  outdated := $(call with_readers,$1)
  $(call delete,$(wildcard $(foreach name,$(outdated),$(outputs.$(name)) $(name).checkpoint-*) \
    $(foreach name,$(outdated),$(call stamp,$(name)))))
  steps := $(filter-out $(outdated),$(steps))
  $(foreach name,$(outdated),$(eval outputs.$(name) :=))
endef

# $(call delete,FILES) also removes the folders that this empties.
delete = $(if $1,$(if $(shell rm -f $(foreach path,$1,$(call quote,./$(path))) || echo failed; \
  rmdir $(foreach path,$(sort $(dir $1)),$(call quote,./$(path))) 2>/dev/null), \
  $(error cannot delete the outdated files of $(OUT))))

# What a killed stage leaves behind. A checkpoint stays until its step is done.
checkpoints := $(wildcard */*.basis.checkpoint-*)
$(call delete,$(sort $(wildcard [0-9][0-9][0-9]/*.tmp) \
  $(filter $(foreach type,basis bin html parquet svg toml txt,%.$(type).tmp),$(wildcard *.tmp */*.tmp)) \
  $(foreach path,$(checkpoints),$(if $(wildcard $(basename $(path))),$(path)))))

# Stamps the new steps, all in one shell. Expand this after the last declaration.
write_stamps = $(if $(unstamped),$(if $(shell mkdir -p $(sort $(dir $(unstamped))) \
  $(foreach name,$(unstamped),&& printf '%s\n' $(call stamp_lines,$(name)) >$(call stamp,$(name))) \
  || { rm -f $(foreach name,$(unstamped),$(call stamp,$(name))); echo failed; }), \
  $(error cannot write to $(OUT); free some disk space, then run again: finished steps are kept)))
stamp_lines = 'steps += $1' $(foreach field,outputs inputs command contents, \
  $(call quote,$(field).$1 := $(subst $$,$$$$,$($(field).$1))))

# `recipe.NAME` replaces the command of a step that is not a stage.
recipe = $(if $(verbose),printf '%s\n' $(call quote,$(command.$@)) &&) \
  $(or $(recipe.$@),$(call stage,$(word 2,$(command.$@)),$(call rest,$(call rest,$(command.$@)))))

# $(call stage,NAME,FLAGS) runs `tlm NAME FLAGS`. A checkout has a program for each stage, called by
# its path because `expand` and `truncate` are also coreutils. What is added here changes no result
# and is in no stamp. The line has only single quotes, so Make starts it without a shell.
heavy_stages := expand lanczos truncate variance
threaded_stages := $(heavy_stages) rung-basis measure spectrum
separate_stages := $(if $(value TLM_STAGES),$(threaded_stages) extrapolate report)
verbose := $(filter yes,$(VERBOSE))
resources := $(call flag,threads,$(THREADS)) $(call flag,memory,$(MEMORY)) --log run.log $(if $(verbose),--verbose)
distributed := $(if $(LAUNCH),--distributed)
stage = $(if $(and $(LAUNCH),$(filter $1,$(heavy_stages))),$(LAUNCH)) \
  $(if $(filter $1,$(separate_stages)),$(call quote,$(value TLM_STAGES)/$1),$(call quote,$(value TLM)) $1) $2 \
  $(if $(filter $1,$(threaded_stages)),$(resources)) $(if $(filter $1,rung-basis),$(distributed))
