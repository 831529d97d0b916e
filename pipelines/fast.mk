# Rank new states by their first-order amplitude and diagonalise only in the kept basis. The pass
# that finds the candidates also gives the variance and PT2.

default_keep := 1000000
guards := 2
candidates := 2
relative_tolerance := 0.02
# A truncation of the user's may never reach KEEP.
own_iterations := 40

keep := $(or $(KEEP),$(if $(TARGET_ERROR),,$(default_keep)))
own := $(strip $(strategies) $(foreach name,$(filter TRUNCATE%,$(settings)),$($(name))))
schedule := $(call flag,keep,$(keep)) $(call flag,target-error,$(TARGET_ERROR)) $(call flag,growth,$(GROWTH)) \
  $(call flag,max-iterations,$(or $(ITERATIONS),$(if $(own),$(own_iterations))))
estimator :=

# The seed has 32 states. No step names KEEP until it binds, so raising it reuses the earlier ones.
below_seed := $(digits) $(digits:%=1%) $(digits:%=2%) 30 31
$(call seed,000/seed.basis,--seed scouted --guards $(guards) $(call flag,count,$(filter $(below_seed),$(keep))))
$(call lanczos,000/state.basis,000/seed.basis)
$(call expand,000/expanded.basis,000/state.basis,--candidates $(candidates))
$(call variance,000/iteration.parquet,000/expanded.basis)

define iteration
  $(call truncate,$(this)/kept.basis,$(previous)/expanded.basis,--count $(count))
  $(call lanczos,$(this)/state.basis,$(this)/kept.basis,--relative $(relative_tolerance))
  $(call expand,$(this)/expanded.basis,$(this)/state.basis,--candidates $(candidates))
  $(call variance,$(this)/iteration.parquet,$(this)/$(if $(filter last,$(verdict)),state,expanded).basis)
endef
