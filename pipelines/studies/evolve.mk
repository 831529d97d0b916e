##   make evolve         follow level 0, or START, at TIMES=0:10:101 after a QUENCH, a KICK at KICK_SITE or a PULSE;
##                       OBSERVE and CORRELATIONS name the operators; see docs/evolution.md
evolve_variables := TIMES QUENCH KICK KICK_SITE START PULSE OBSERVE CORRELATIONS REFERENCE_RUNG TIME_ERROR
include $(library)/studies/common/study.mk
$(call takes,$(evolve_variables),$(filter-out SET BASIS THREADS MEMORY DISK LAUNCH VERBOSE,$(settings)) STRATEGY)

listed = $(subst $(space),$(comma),$(strip $(subst $(comma), ,$1)))
evolve_flags = --model="$$MODEL" --set="$$SET" $(call flag,times,$(TIMES)) $(call flag,quench,$(QUENCH)) \
  $(call flag,kick,$(KICK)) $(call flag,kick-site,$(call listed,$(KICK_SITE))) $(call flag,start,$(START)) \
  $(call flag,pulse,$(PULSE)) $(call flag,observe,$(call listed,$(OBSERVE))) $(call flag,basis-kind,$(BASIS)) \
  $(call flag,correlations,$(call listed,$(CORRELATIONS))) $(call flag,reference-rung,$(REFERENCE_RUNG)) \
  $(call flag,time-error,$(TIME_ERROR))

.PHONY: evolve
evolve: build
	@$(tlm) lock $(folder) -- $(tlm) step tlm evolve $(evolve_flags) --out=$(folder) --log=$(folder)/run.log
	@cd -- "$$OUT" && { cmp -s $@/evolution.parquet evolution.parquet || \
	  { cp $@/evolution.parquet .evolution.tmp && mv .evolution.tmp evolution.parquet; }; }
	@$(show_summary)
