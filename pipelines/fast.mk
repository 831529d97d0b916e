# Selected configuration interaction: rank new states by their first-order amplitude, and diagonalise
# only in the kept basis. The pass that finds the candidates also gives the variance and PT2.

keep := $(or $(KEEP),$(if $(TARGET_ERROR),,1000000))
offered := $(previous)/expanded.basis
wanted := $(count)
estimator :=
ignores := PAPER_SEED
# A truncation of the user's may never reach KEEP.
if_custom := $(if $(filter TRUNCATE% STRATEGY%,$(recorded)),40)
# With no limit of the user's, the last iteration may go beyond KEEP, to a rough solution of the whole sector.
or_whole := $(if $(KEEP)$(TARGET_ERROR)$(ITERATIONS)$(GROWTH)$(if_custom),,--or-whole)
is_beyond := $(and $(or_whole),$(last),$(shell test $(count) -gt $(keep) && echo yes))
search := $(if $(is_beyond),--fill,--search $(or $(SEED),0)) --count $(count)
scouted = --seed scouted --guards 2 --count=$(call keep_below,32) --keep=$(call keep_below,2048) --random-seed=$(SEED)

000/seed.basis:                           ; $(seed) $(if $(fits),--seed all,$(scouted))
000/state.basis:       000/seed.basis     ; $(lanczos) $(LANCZOS)
000/iteration.parquet: 000/$(if $(fits),state,expanded).basis ; $(variance)

$n/kept.basis:         $(offered)         ; $(truncate) $(or $(criterion),--count $(count))
$n/state.basis:        $n/kept.basis      ; $(lanczos) --relative 0.02 $(if $(is_beyond),--tolerance 3e-3) $(LANCZOS)
%/expanded.basis:      %/state.basis      ; $(expand) --candidates 2
$n/iteration.parquet:  $n/$(if $(last),state,expanded).basis ; $(variance)

next: ; $(next) --keep=$(keep) $(or_whole) --growth=$(GROWTH) --max-iterations=$(or $(ITERATIONS),$(if_custom))

# The seed is told of KEEP only where that cuts it, so that a raised KEEP goes on from the same one.
keep_below = $(if $(KEEP),$(shell test $(keep) -lt $1 && echo $(keep)))
