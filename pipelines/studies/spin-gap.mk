##   make spin-gap       E(Sz = 1, K nearest (pi, pi)) - E(Sz = 0, K = 0) for LENGTHS; KEEP makes it precise
include $(library)/studies/common/study.mk

# The triplet needs several times the states of the singlet.
gap_size := $(call by_default,TARGET_ERROR=2e-3 KEEP=12000000)

gap_lengths := $(or $(LENGTHS),7 9 11 13 15)
gap_runs := $(foreach L,$(gap_lengths), \
  $(call solve,length=$L sz=0 kx=0 ky=0,,$(gap_size)) \
  $(call solve,length=$L sz=1 kx=$(call half,$L) ky=1,,$(gap_size)))

.PHONY: spin-gap
spin-gap: $(gap_runs)
	@$(call collect,$^)
	@$(call gap) --name 'spin gap' --term 1:sz=1 --term -1:sz=0
	@$(call report,Spin gap) --show gap
	@$(show_summary)
