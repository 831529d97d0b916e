##   make spin-gap       the lowest triplet above the ground state, for LENGTHS; FORM=exponential extrapolates it
include $(library)/studies/common/study.mk
$(call takes,LENGTHS SWEEP DOPING MEASURE GROUND FORM)

gap_plan := --ladder-lengths '7 9 11 13 15 $(if $(in_product),,17)' lowest
gap_ground  := $(call planned,$(gap_plan) --spin ground $(call flag,given,$(GROUND)),$(gap_size))
gap_excited := $(call planned,$(gap_plan) --spin flipped,$(gap_size))

.PHONY: spin-gap
spin-gap: $(gap_ground) $(gap_excited)
	@$(call collect,$^) $(call label,ground,$(gap_ground)) $(call label,excited,$(gap_excited))
	@$(call gap) --name 'spin gap$(call if_given,$(GROUND))' --term 1:label=excited --term -1:label=ground --each --by holes
	@$(if $(form),$(call scaling,$(form)))
	@$(call report,Spin gap) --show gap $(if $(form),--show scaling)
	@$(show_summary)
