##   make magnetisation  the steps and plateaux of M(H) at zero temperature, for the model or LENGTHS
include $(library)/studies/common/study.mk
$(call takes,LENGTHS SWEEP DOPING MEASURE)

spin_runs := $(call planned,spins,$(call by_default,TARGET_ERROR=2e-3 KEEP=12000000))

.PHONY: magnetisation
magnetisation: $(spin_runs)
	@$(call collect,$^)
	@$(locked) magnetisation --study $(folder)
	@$(call report,Magnetisation) --show magnetisation
	@$(show_summary)
