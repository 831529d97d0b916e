# What the targets at a temperature share.
ensemble_settings := LENGTHS SWEEP DOPING TEMPERATURES FIELDS COLDEST VECTORS SET BASIS LEVELS SEED THREADS MEMORY DISK VERBOSE
ensemble_flags = $(call flag,temperatures,$(TEMPERATURES)) $(call flag,fields,$(FIELDS)) $(call flag,coldest,$(COLDEST)) \
  $(call flag,vectors,$(VECTORS)) $(call flag,levels,$(LEVELS)) $(call flag,random-seed,$(SEED)) $(call flag,basis-kind,$(BASIS))

# $(call ensembles,TAG) are the targets of the models. A folder is named by the keys that have a value.
ensembles = $(foreach keys,$(call plan,ensemble),$(call ensemble,$(subst |, ,$(keys)),$1))
ensemble = $(foreach run,runs/$(call run_name,$(model_name),$(filter-out %=,$1),$2), \
  $(eval keys.$(run) := $$1)$(call with_terms,$1,$(run)))
