# Exact diagonalisation: the seed is the whole sector, and there is nothing to iterate.

ignores := KEEP TARGET_ERROR ITERATIONS GROWTH SEED PAPER_SEED TRUNCATE% STRATEGY%
disk_copies := 2
solves_all := yes

000/seed.basis:                        ; $(seed) --seed all
000/state.basis:       000/seed.basis  ; $(lanczos) $(LANCZOS)
000/iteration.parquet: 000/state.basis ; $(variance)

$n/iteration.parquet:
next: ; echo stop exhausted
