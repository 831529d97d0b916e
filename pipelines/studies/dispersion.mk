##   make dispersion     the lowest level of even and of odd spin at each kx for LENGTHS; KEEP makes it precise
include $(library)/studies/common/study.mk

# There are 42 runs, so each is smaller than a run by itself would be.
band_keep := $(call by_default,KEEP=500000)

# The pair has even total spin, a triplet odd.
band_lengths := $(or $(LENGTHS),11 13 15)
band_runs := $(foreach L,$(band_lengths),$(foreach parity,even odd,$(foreach k,$(call momenta,$L), \
  $(call solve,length=$L sz=0 kx=$k ky=0 spin_parity=$(parity),,$(band_keep)))))

.PHONY: dispersion
dispersion: $(band_runs)
	@$(call collect,$^)
	@$(call report,Dispersion) --show dispersion
	@$(show_summary)
