##   make band           the bands of the infinite ladder: PARTICLES='hole pair' MOMENTA=0:1:9 TARGET_ERROR=1e-3
include $(library)/studies/common/study.mk
$(call takes,PARTICLES MOMENTA LENGTHS SWEEP, \
  GATHER PIPELINE LEVELS ITERATIONS GROWTH PAPER_SEED SPLIT LANCZOS FIT TRUNCATE% STRATEGY% PYTHON)

# The next ring of a point follows from those before it, so `tlm band` starts the runs.
.PHONY: band
band: build
	@TLM_TYPED= PIPELINE=fast LEVELS= ITERATIONS= GROWTH= $(locked) band $(model_flags) --study $(folder) \
	  $(call flag,particles,$(PARTICLES)) $(call flag,momenta,$(MOMENTA)) $(call flag,target-error,$(TARGET_ERROR)) \
	  $(call flag,keep,$(KEEP)) --runs "$$OUT"/runs/$(model_name)_band --share $(jobs) -- \
	  $(tlm) run --library $(library) --share $(jobs) run
	@$(call report,The infinite ladder) --show band
	@$(show_summary)
