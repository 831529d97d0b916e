# The scheme of Chiappa, Capponi and Poilblanc: diagonalise in all that H reaches from the basis,
# keep the states of largest weight, and diagonalise again.

ignores := SEED
disk_copies := 50
keep := $(or $(KEEP),120000)
growth := $(or $(GROWTH),1.64)
offered := $n/expanded.basis
at_most_keep = $(shell echo $$(($1 < $(keep) ? $1 : $(keep))))
wanted = $(call at_most_keep,$(count))
own_seed = $(filter-out paper,$(PAPER_SEED))
seed_size = $(if $(own_seed),$(call at_most_keep,2048),$(keep))
published := $(if $(filter 001,$n),--overlap 0.999,--growth $(growth)) --cap $(keep)
estimator := --estimator paper
search :=

000/seed.basis:                                ; $(seed) --seed $(or $(own_seed),paper) --count $(seed_size)
000/state.basis:       000/seed.basis          ; $(lanczos) $(LANCZOS)
000/iteration.parquet: 000/state.basis         ; $(variance)

$n/reached.basis:      $(previous)/state.basis ; $(expand)
$n/expanded.basis:     $n/reached.basis        ; $(lanczos) $(LANCZOS)
$n/kept.basis:         $n/expanded.basis       ; $(truncate) $(or $(criterion),$(published))
$n/state.basis:        $n/kept.basis           ; $(lanczos) $(LANCZOS)
$n/iteration.parquet:  $n/state.basis          ; $(variance)

# The iterations go on at a fixed size once they reach KEEP, so `next` is not told of it.
next: ; $(next) --growth $(growth) --max-iterations $(or $(ITERATIONS),6)
