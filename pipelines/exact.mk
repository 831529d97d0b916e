# Exact diagonalisation: the seed is the whole sector, and there is nothing to iterate.

000/seed.basis:                        ; $(seed) --seed all
000/state.basis:       000/seed.basis  ; $(lanczos) $(LANCZOS)
000/iteration.parquet: 000/state.basis ; $(variance)

$n/iteration.parquet:
next: ; echo stop exhausted
