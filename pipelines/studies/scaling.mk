##   make scaling        the lowest energy per site against 1/L, and its limit by FORM (1/L+1/L^2)
include $(library)/studies/common/study.mk
$(call takes,LENGTHS SWEEP DOPING MEASURE FORM)

scaling_runs := $(call planned,--ladder-lengths '5 7 9 11 13' lowest)

.PHONY: scaling
scaling: $(scaling_runs)
	@$(call collect,$^)
	@$(call scaling,$(or $(form),1/L+1/L^2)) --energy 'energy per site$(if_given)'
	@$(call report,Energy per site) --show scaling
	@$(show_summary)
