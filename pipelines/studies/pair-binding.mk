##   make pair-binding   2 E(1 hole) - E(0) - E(2 holes), for LENGTHS; against J with SWEEP=J=0.2:0.6:5
include $(library)/studies/common/study.mk
$(call takes,LENGTHS SWEEP DOPING MEASURE FORM)

with_fewer_holes = $(call planned,--ladder-lengths '7 9 11 13' lowest --fewer-holes $1)
binding_none   := $(call with_fewer_holes,2)
binding_single := $(call with_fewer_holes,1)
binding_pair   := $(call with_fewer_holes,0)

.PHONY: pair-binding
pair-binding: $(binding_none) $(binding_single) $(binding_pair)
	@$(call collect,$^) $(foreach name,none single pair,$(call label,$(name),$(binding_$(name))))
	@$(call gap) --name 'pair binding energy$(if_given)' --by kx --by ky --by reflection \
	  --term 2:label=single --term -1:label=none --term -1:label=pair
	@$(if $(form),$(call scaling,$(form)))
	@$(call report,Pair binding energy) --show gap $(if $(form),--show scaling)
	@$(show_summary)
