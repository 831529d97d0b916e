##   make luttinger      the Drude weight, the compressibility and K_ρ, for the model or LENGTHS; FLUX_STEP (0.125)
include $(library)/studies/common/study.mk
$(call takes,LENGTHS SWEEP DOPING MEASURE FLUX_STEP)

flux_step := $(or $(FLUX_STEP),0.125)
$(call refuse,FLUX_STEP,$(shell LC_ALL=C awk 'BEGIN { x = ARGV[1]; if (x !~ /^0?[.][0-9]+$$/ || x + 0 < 0.001 || x + 0 > 0.25) print "bad" }' \
  $(call quote,$(flux_step))),give a number from 0.001 to 0.25)

# Second differences magnify the error bars.
ring_size := $(call by_default,TARGET_ERROR=5e-4 KEEP=12000000)
both_fluxes = $(foreach flux,0 0.5,$(call solve,$1 flux=$(flux),,$(ring_size),$(MEASURE)))

# $(call follower,KEYS,STEP) is a run in the sector of the lower of those two, which is known only once they are done.
follow = "$$($(tlm) luttinger --step=$2 --follow $(foreach run,$(call both_fluxes,$1),"$$OUT"/$(call quote,$(run))) || echo failed)"
follower = $(foreach run,$(call solve,$1,$(filter-out fast,$(PIPELINE)) step$2,SET="$$SET "$(call quote,$1 )$(follow) $(ring_size)), \
  $(eval $(run): $(call both_fluxes,$1))$(run))

of_rings = $(foreach keys,$(call plan,ring --more-holes=$1),$(call $2,$(strip $(subst |, ,$(keys)))))
# A second, wider step shows what the finite step costs.
flux_steps := $(flux_step) $(shell LC_ALL=C awk 'BEGIN { print 1.5 * $(flux_step) }')
around_flux = $(call both_fluxes,$1) $(foreach step,$(flux_steps) $(flux_steps:%=-%),$(call follower,$1,$(step)))
ring_runs := $(call of_rings,0,around_flux) $(call of_rings,-2,both_fluxes) $(call of_rings,2,both_fluxes)

.PHONY: luttinger
luttinger: $(ring_runs)
	@$(call collect,$^)
	@$(locked) luttinger --study $(folder)
	@$(call report,Luttinger parameter) --show luttinger
	@$(show_summary)
