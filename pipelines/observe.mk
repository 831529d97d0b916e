# What is measured in the last basis of a run: the goals measure, spectrum and states.

comma := ,
# $(call option,NAME,VALUE) is `--NAME=VALUE` with commas for spaces, or nothing if there is no value.
option = $(if $(strip $2),--$1=$(subst $(space),$(comma),$(strip $2)))

# An energy is off by the square of the residual, but a correlation by the residual itself.
refined := $(dir $(state))refined.basis
refinement := --tolerance 1e-11

# The three iterations before the last.
padded := - - - $(iterations)
earlier := $(filter-out -,$(wordlist $(words $(iterations)),$(words - - $(iterations)),$(padded)))
earlier := $(earlier:%=%/state.basis)

ifneq ($(stop),)
  ifneq ($(filter measure spectrum,$(goals)),)
    $(call lanczos,$(refined),$(state),$(refinement))
  endif

  ifneq ($(filter measure,$(goals)),)
    $(call step,correlations.parquet structure.parquet density.parquet profile.parquet history.parquet, \
      $(refined) $(earlier),tlm measure $(system) --basis $(refined) $(call flag,earlier,$(earlier)) \
      $(call option,correlations,$(CORRELATIONS)) --out .)
    observed += correlations.parquet
  endif

  ifneq ($(filter spectrum,$(goals)),)
    $(call step,poles.parquet,$(refined),tlm spectrum $(system) --basis $(refined) \
      $(call option,operator,$(OPERATOR)) $(call option,qx,$(QX)) $(call option,qy,$(QY)) \
      $(call option,resolution,$(RESOLUTION)) $(call flag,keep,$(keep)) --table poles.parquet)
    $(call step,spectrum.parquet,poles.parquet,tlm broaden $(system) --poles poles.parquet \
      $(call option,eta,$(ETA)) $(call option,omega,$(OMEGA)) --table spectrum.parquet)
    observed += spectrum.parquet
  endif

  ifneq ($(filter states,$(goals)),)
    $(call step,states.parquet,$(state),tlm states $(system) --basis $(state) --table states.parquet)
    observed += states.parquet
  endif
endif
