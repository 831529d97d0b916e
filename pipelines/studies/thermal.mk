##   make thermal        χ, C, entropy and M at TEMPERATURES='0.1:2:20' and FIELDS='0 0.7', for the model or LENGTHS;
##                       THERMAL_ERROR (0.01 of a peak) holds down to COLDEST; see docs/thermal.md
include $(library)/studies/common/study.mk
include $(library)/studies/common/ensemble.mk
$(call takes,$(ensemble_settings) THERMAL_ERROR,$(filter-out LAUNCH,$(settings)) STRATEGY)

thermal_flags = --model="$$MODEL" --set="$$SET "$(call quote,$(keys.$1)) --out="$$OUT"/$(call quote,$1) \
  $(ensemble_flags) $(call flag,error,$(THERMAL_ERROR))
thermal_runs := $(call ensembles,thermal)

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
