##   make triplet-dispersion   the lowest triplet at each momentum, above the ground state
include $(library)/studies/common/study.mk
$(call takes,LENGTHS SWEEP DOPING MEASURE GROUND)

triplet_plan := --ladder-lengths '9 11'
triplet_ground := $(call planned,$(triplet_plan) lowest --spin ground $(call flag,given,$(GROUND)),$(gap_size))
triplet_band   := $(call planned,$(triplet_plan) band flipped,$(gap_size))

.PHONY: triplet-dispersion
triplet-dispersion: $(triplet_ground) $(triplet_band)
	@$(call collect,$^) $(call label,ground,$(triplet_ground)) $(call label,excited,$(triplet_band))
	@$(call gap) --name 'excitation energy' --term 1:label=excited --term -1:label=ground --each --by holes
	@$(call report,Triplet dispersion) --show excitations
	@$(show_summary)
