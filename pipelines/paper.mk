# The scheme of Chiappa, Capponi and Poilblanc: diagonalise in all that H reaches from the basis,
# keep the states of largest weight, and diagonalise again.

keep := $(or $(KEEP),120000)
growth := $(or $(GROWTH),1.64)
first_criterion := --overlap 0.999
schedule := --max-iterations $(or $(ITERATIONS),6) --growth $(growth) $(call flag,target-error,$(TARGET_ERROR))
estimator := --estimator paper

$(call seed,000/seed.basis,--seed paper --count $(keep))
$(call lanczos,000/state.basis,000/seed.basis)
$(call variance,000/iteration.parquet,000/state.basis)

define iteration
  $(call expand,$(this)/reached.basis,$(previous)/state.basis)
  $(call lanczos,$(this)/expanded.basis,$(this)/reached.basis)
  $(call truncate,$(this)/kept.basis,$(this)/expanded.basis, \
    $(if $(filter 1,$n),$(first_criterion),--growth $(growth)) --cap $(keep))
  $(call lanczos,$(this)/state.basis,$(this)/kept.basis)
  $(call variance,$(this)/iteration.parquet,$(this)/state.basis)
endef

# The iterations go on at a fixed size once they reach KEEP, so `tlm next` is not told of it.
wanted = $(shell echo $$(($(count) < $(keep) ? $(count) : $(keep))))
