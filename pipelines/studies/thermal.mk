##   make thermal        χ, C, entropy and M at TEMPERATURES='0.1:2:20' and FIELDS='0 0.7', for the model or LENGTHS;
##                       THERMAL_ERROR (0.01 of a peak) holds down to COLDEST; see docs/thermal.md
include $(library)/studies/common/study.mk
thermal_variables := LENGTHS SWEEP DOPING TEMPERATURES FIELDS THERMAL_ERROR COLDEST VECTORS
$(call takes,$(thermal_variables),$(filter-out SET BASIS LEVELS SEED THREADS MEMORY LAUNCH VERBOSE,$(settings)) STRATEGY)

thermal_flags = --model="$$MODEL" --set="$$SET "$(call quote,$(keys.$1)) --out="$$OUT"/$(call quote,$1) \
  $(call flag,temperatures,$(TEMPERATURES)) $(call flag,fields,$(FIELDS)) $(call flag,error,$(THERMAL_ERROR)) \
  $(call flag,coldest,$(COLDEST)) $(call flag,vectors,$(VECTORS)) $(call flag,levels,$(LEVELS)) \
  $(call flag,random-seed,$(SEED)) $(call flag,basis-kind,$(BASIS))

# $(call sampled,KEYS) is the target of MODEL with these keys. Its folder is named by those that have a value.
sampled = $(foreach run,runs/$(call run_name,$(model_name),$(filter-out %=,$1),thermal), \
  $(eval keys.$(run) := $$1)$(call with_terms,$1,$(run)))
thermal_runs := $(foreach keys,$(call plan,ensemble),$(call sampled,$(subst |, ,$(keys))))

.PHONY: thermal thermal-checks $(thermal_runs)
thermal-checks: build
	@$(foreach run,$(thermal_runs),$(tlm) step tlm thermal $(call thermal_flags,$(run)) --check --log=/dev/null &&) :

$(thermal_runs): thermal-checks
	@$(tlm) lock "$$OUT"/$(call quote,$@) --share $(jobs) -- \
	  $(tlm) step tlm thermal $(call thermal_flags,$@) --log="$$OUT"/$(call quote,$@)/run.log

# Like the tables of `make measure`, this one is also at the top of OUT.
copy_thermal = cd -- "$$OUT" && { cmp -s $@/$@.parquet $@.parquet || { cp $@/$@.parquet .$@.tmp && mv .$@.tmp $@.parquet; }; }

thermal: $(thermal_runs)
	@$(call collect,$^) --thermal
	@$(call report,Finite temperature) --show thermal
	@$(call unless_apart,$(copy_thermal))
	@$(show_summary)
