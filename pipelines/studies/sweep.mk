##   make sweep          every combination of SWEEP='length=9,11 J=0.1:0.5:5', in one table
include $(library)/studies/common/study.mk
$(call takes,LENGTHS SWEEP DOPING MEASURE)

usual_sweep := --ladder-lengths '7 9 11' --ladder-sweep J=0.3,0.4,0.5
sweep_runs := $(call planned,$(if $(SWEEP),,$(usual_sweep)) own)

.PHONY: sweep
sweep: $(sweep_runs)
	@$(call collect,$^)
	@$(call report,Sweep$(if $(SWEEP), over $(SWEEP))) --show sweep
	@$(show_summary)
