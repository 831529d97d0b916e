# `measure` and `spectrum` with TEMPERATURES or FIELDS. They then see every spin and momentum, and so are a study.
include $(library)/studies/common/study.mk
include $(library)/studies/common/ensemble.mk
study := $(warm_goals)
$(if $(filter-out $(warm_goals),$(filter $(run_goals),$(MAKECMDGOALS))), \
  $(error only `measure` and `spectrum` take TEMPERATURES and FIELDS; make the other goals in a command of their own))

# In the order in which they are copied: the last is the one whose rule makes the others in a run.
tables.measure := means expectations profile density structure correlations
tables.spectrum := photoemission poles spectrum
own_settings := LENGTHS SWEEP DOPING TEMPERATURES FIELDS GATHER MODEL OUT $(foreach goal,$(warm_goals),$(takes.$(goal)))
listed = $(subst $(space),$(comma),$(strip $1))
.PHONY: $(warm_goals)

ifdef TEMPERATURES
$(call refuse_all_but,$(filter-out LEVEL SPECTRUM_KEEP,$(own_settings)) $(ensemble_settings) \
  $(if $(filter measure thermal,$(MAKECMDGOALS)),THERMAL_ERROR))
operators := $(sort $(subst $(comma), ,$(or $(OPERATOR),sz)))
$(call refuse,OPERATOR,$(foreach character,$(shell_characters) / % : =,$(findstring $(character),$(OPERATOR))),give names of operators)
runs.measure = $(call ensembles,measure)
runs.spectrum = $(foreach name,$(operators),$(foreach run,$(call ensembles,spectrum-$(name)),$(eval operator.$(run) := $(name))$(run)))
$(foreach goal,$(warm_goals),$(eval runs.$(goal) := $$(runs.$(goal))))

# $(call system_in,RUN,FOLDER) writes the system of a run, and $(call stage_in,RUN,FOLDER) is the command that reads it.
model_of = --model="$$MODEL" $(foreach pair,$(SET) $(keys.$1),--set=$(call quote,$(pair))) --system=$2/system.bin
system_in = $(tlm) rung-basis $(call model_of,$1,$2) >/dev/null
stage_in = $(tlm) step tlm $(if $(operator.$1),$(spectrum_flags),$(measure_flags)) $(call model_of,$1,$2) $(ensemble_flags)
measure_flags = measure --out=$2 $(call flag,correlations,$(call listed,$(CORRELATIONS))) \
  $(call flag,reference-rung,$(REFERENCE_RUNG)) $(call flag,error,$(THERMAL_ERROR))
spectrum_flags = spectrum --table=$2/poles.parquet --operator=$(call quote,$(operator.$1)) $(call flag,qx,$(call listed,$(QX))) \
  $(call flag,qy,$(call listed,$(QY))) $(call flag,resolution,$(RESOLUTION)) $(call flag,error,$(SPECTRUM_ERROR))
broaden_in = $(tlm) broaden --system=$2/system.bin --poles=$2/poles.parquet --table=$2/spectrum.parquet $(call flag,eta,$(ETA)) \
  $(call flag,omega,$(OMEGA)) $(if $(filter electron,$(operator.$1)),--photoemission=$2/photoemission.parquet)

warm_runs := $(foreach goal,$(warm_goals),$(runs.$(goal)))
.PHONY: warm-checks $(warm_runs)
warm-checks: build
	@trial=$$(mktemp -d) && trap 'rm -r "$$trial"' EXIT $(foreach run,$(warm_runs),&& $(call system_in,$(run),"$$trial") \
	  && $(call stage_in,$(run),"$$trial") --check --log=/dev/null $(if $(operator.$(run)),&& $(call broaden_in,$(run),"$$trial") --check))

here = "$$OUT"/$(call quote,$@)
$(warm_runs): warm-checks
	@$(tlm) lock $(here) --share $(jobs) -- sh -c $(call quote,$(call system_in,$@,$(here)) && \
	  $(call stage_in,$@,$(here)) --log=$(here)/run.log $(if $(operator.$@),&& $(call broaden_in,$@,$(here))))
gathered = $(tables.$@)
view := warm

else
# At zero temperature a field is a key of the model, and a run finds the ground state among all sectors.
$(call refuse_all_but,$(own_settings) $(paths) $(takes.run))
fields_of = $(call or_stop,$(shell $(call quote,$(TLM)) thermal --model=$(call quote,$(MODEL)) --set=$(call quote,$(SET) $1) \
  $(call flag,fields,$(FIELDS)) --out=. --list-fields || echo failed))
in_fields := $(foreach keys,$(call plan,ensemble),$(foreach field,$(call fields_of,$(subst |, ,$(keys))), \
  $(call solve,$(subst |, ,$(keys)) field=$(field),,,$(warm_goals))))
$(foreach goal,$(warm_goals),$(eval runs.$(goal) := $$(in_fields)))
gathered = $(tables.$@) iterations fits result
view := sweep
endif

# The tables are also at the top of OUT. Those that a run had there go to `replaced`.
copy_tables = case $$TLM in ([!/]*/*) TLM=$$PWD/$$TLM ;; esac; \
  cd -- "$$OUT" && for kind in $(lastword $(tables.$@)) $(tables.$@); do test ! -f $@/$$kind.parquet || \
  $(tlm) lock . -- $(tlm) step --makes $$kind.parquet --watch $@/$$kind.parquet cp $@/$$kind.parquet . || exit; done

$(foreach goal,$(warm_goals),$(eval $(goal): $$(runs.$(goal))))
$(warm_goals):
	@$(call collect,$^) $(gathered:%=--kind %)
	@$(call report,$(if $(filter measure,$@),Correlations,Spectra) $(if $(TEMPERATURES),at a temperature,in a field)) --show $(view)
	@$(call unless_apart,$(copy_tables))
	@$(show_summary)
