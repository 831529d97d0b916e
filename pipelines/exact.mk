# Exact diagonalisation: the seed is the whole sector, and there is nothing to iterate.

$(call seed,000/seed.basis,--seed all)
$(call lanczos,000/state.basis,000/seed.basis)
$(call variance,000/iteration.parquet,000/state.basis)

override stop := exhausted
estimator :=
