##   make pair-binding   2 E(1 hole) - E(0) - E(2 holes) for LENGTHS; KEEP makes it precise
include $(library)/studies/common/study.mk

# The momentum of the lowest state depends on the model, so it is left open.
binding_lengths := $(or $(LENGTHS),7 9 11 13)
binding_runs := $(foreach L,$(binding_lengths), \
  $(call solve,length=$L holes=0 sz=0 kx= ky=) \
  $(call solve,length=$L holes=1 sz=0.5 kx= ky=) \
  $(call solve,length=$L holes=2 sz=0 kx= ky=))

.PHONY: pair-binding
pair-binding: $(binding_runs)
	@$(call collect,$^)
	@$(call gap) --name 'pair binding energy' --term 2:holes=1 --term -1:holes=0 --term -1:holes=2
	@$(call report,Pair binding energy) --show gap
	@$(show_summary)
