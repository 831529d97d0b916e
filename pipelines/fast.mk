# Selected configuration interaction: rank new states by their first-order amplitude, and diagonalise
# only in the kept basis. The pass that finds the candidates also gives the variance and PT2.

keep := $(or $(KEEP),$(if $(TARGET_ERROR),,1000000))
offered := $(previous)/expanded.basis
wanted := $(count)
estimator :=
scouted = --seed scouted --guards 2 --count=$(below_seed) --random-seed=$(SEED)

000/seed.basis:                           ; $(seed) $(if $(fits),--seed all,$(scouted))
000/state.basis:       000/seed.basis     ; $(lanczos) $(LANCZOS)
000/iteration.parquet: 000/expanded.basis ; $(variance)

$n/kept.basis:         $(offered)         ; $(truncate) $(or $(criterion),--count $(count) --search $(or $(SEED),0))
$n/state.basis:        $n/kept.basis      ; $(lanczos) --relative 0.02 $(LANCZOS)
%/expanded.basis:      %/state.basis      ; $(expand) --candidates 2
$n/iteration.parquet:  $n/$(if $(last),state,expanded).basis ; $(variance)

next: ; $(next) --keep=$(keep) --growth=$(GROWTH) --max-iterations=$(or $(ITERATIONS),$(if_custom))

# The seed has 32 states, and a truncation of the user's may never reach KEEP.
below_seed = $(filter $(shell seq 31),$(keep))
if_custom = $(if $(filter TRUNCATE% STRATEGY%,$(recorded)),40)
