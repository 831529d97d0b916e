##   make dispersion     the lowest level of even and of odd spin at each kx, for LENGTHS
include $(library)/studies/common/study.mk
$(call takes,LENGTHS SWEEP DOPING MEASURE)

# The pair has even total spin. The odd band only shows where it meets the triplets, so it may be coarse.
coarse := KEEP=500000
band_plan := --ladder-lengths '11 13 15' band
band_even := $(call planned,$(band_plan) even,$(call by_default,$(if $(in_product),$(coarse),TARGET_ERROR=3e-3 KEEP=30000000)))
band_odd  := $(call planned,$(band_plan) odd,$(call by_default,$(if $(in_product),$(coarse),TARGET_ERROR=3e-2 KEEP=12000000)))

.PHONY: dispersion
dispersion: $(band_even) $(band_odd)
	@$(call collect,$^)
	@$(call report,Dispersion) --show dispersion
	@$(show_summary)
