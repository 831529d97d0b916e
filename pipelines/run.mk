# One run, inside OUT. The size of an iteration follows from the last, so `tlm run` calls this file
# once an iteration, with the user's settings and with
#   n, previous    the folders of this iteration and of the one before: 003, 002
#   iterations     the folders of the finished ones
#   count, last    the size that `next` chose, and whether this is likely the end
#   fits           before the seed, whether `next` found the sector small enough to solve whole
#   stop           at the end, the reason that `next` gave
#   own, strategy  TRUNCATE and STRATEGY, as they apply to this iteration
#   pipeline, basis, recorded  PIPELINE and BASIS as resolved, and the settings that tables record

# `tlm step` runs the command after it, unless the target was made by that very command from the
# same files. It leaves out a flag with no value, as in --keep=$(KEEP).
step = $(tlm) step --makes $@ --from '$^'
system := --system system.bin
tables := $(iterations:%=%/iteration.parquet)
state := $(previous)/state.basis
$(iterations:%=%/state.basis):

seed     = $(step) --watch system.bin tlm rung-basis $(system) --out $@ $(sectors)
expand   = $(step) tlm expand $(system) --basis $< --out $@
lanczos  = $(step) tlm lanczos $(system) --basis $< --out $@
truncate = $(step) --also '$(shelf)' tlm truncate $(system) --basis $< --plan $n/plan.parquet --out $@ \
  --shelf=$(shelf) $(if $(shelf),--shelves $(shelves),--selection $n/selection.parquet)
variance = $(step) tlm variance $(system) --basis $< --table $@
states   = $(step) tlm states $(system) --basis $< --table $@
next     = $(tlm) step tlm next $(system) $(if $(tables),--iterations $(tables),$(sectors)) --target-error=$(TARGET_ERROR) $(estimator)

# A strategy is offered the parked sectors too, so they stay in the basis.
shelf := $(if $(strategy),,$n/parked.basis)
shelves := $(patsubst %,%/parked.basis,$(filter-out 000,$(iterations)))
sectors := --levels $(or $(LEVELS),1) --basis-kind=$(basis) $(if $(filter no,$(SPLIT)),--whole)
criterion = $(if $(own),--cap=$(keep) $(own),$(if $(strategy),--count $(wanted)))

include $(pipeline).mk observe.mk

$n/plan.parquet: $(state) $(tables) ; $(step) tlm screen $(system) --basis $< --iterations $(tables) --table $@ $(search)
$n/kept.basis:   $n/plan.parquet

ifdef strategy
$n/states.parquet:    $(offered)        ; $(states)
$n/selection.parquet: $n/states.parquet ; $(step) $(strategy) $< $@ $(wanted)
$n/kept.basis:        $n/selection.parquet
endif

run: result.parquet
spin.parquet: $(state) ; $(variance) --spin
result.parquet: $(tables) spin.parquet
	$(step) --also 'iterations.parquet fits.parquet summary.txt' \
	  tlm extrapolate $(system) --iterations $(tables) --spin spin.parquet --out . --quiet --stop $(stop) \
	  --made-by '$(strip PIPELINE=$(pipeline) $(keep:%=KEEP=%) $(recorded))' $(estimator) $(FIT)
report.html: commands.txt ; $(step) --watch model.toml tlm report --run .
