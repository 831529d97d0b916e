##   make spin-gap       E(Sz = 1, K nearest (pi, pi)) - E(Sz = 0, K = 0) for LENGTHS; KEEP makes it precise
include $(library)/studies/common/study.mk

gap_lengths := $(or $(LENGTHS),7 9 11 13 15)
gap_runs := $(foreach L,$(gap_lengths), \
  $(call solve,length=$L sz=0 kx=0 ky=0) \
  $(call solve,length=$L sz=1 kx=$(call half,$L) ky=1))

.PHONY: spin-gap
spin-gap: $(gap_runs)
	@$(call collect,$^)
	@$(call gap) --name 'spin gap' --term 1:sz=1 --term -1:sz=0
	@$(call report,Spin gap) --show gap
	@$(show_summary)
