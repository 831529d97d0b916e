# What is measured in a level of a run.

measure:  correlations.parquet
spectrum: poles.parquet spectrum.parquet
states:   states.parquet
wavefunction: wavefunction.parquet
entanglement: entanglement.parquet

level := $(system) --basis $(state) --result result.parquet --level=$(LEVEL)
# `tlm step` reruns these commands when the operators of the model change.
model := --model model.toml $(foreach pair,$(SET),'--set=$(pair)')

# The three iterations before the last.
earlier := $(wordlist $(words $(iterations)),$(words - - $(iterations)),- - - $(iterations:%=%/state.basis))
earlier := $(filter-out -,$(earlier))

correlations.parquet: $(state) result.parquet $(earlier)
	$(step) --also 'structure.parquet density.parquet profile.parquet history.parquet expectations.parquet means.parquet' \
	  tlm measure $(level) $(model) $(if $(earlier),--earlier $(earlier)) \
	  --correlations=$(CORRELATIONS) --reference-rung=$(REFERENCE_RUNG) --out .

# Here MEMORY decides which rows there are.
entanglement.parquet: $(state) result.parquet
	$(step) tlm entanglement $(level) --rungs=$(RUNGS) --within=$(MEMORY) --table $@

wavefunction.parquet: $(state) result.parquet
	$(step) --also cluster_vectors.parquet tlm wavefunction $(level) --out .

# Each operator has tables of its own, which stay when another is asked for.
comma := ,
operators := $(sort $(subst $(comma), ,$(or $(OPERATOR),sz)))
electron = $(if $(filter electron,$*),photoemission.parquet)

$(operators:%=poles-%.parquet): poles-%.parquet: $(state) result.parquet
	$(step) tlm spectrum $(level) $(model) --table $@ --operator=$* --qx=$(QX) --qy=$(QY) \
	  --resolution=$(RESOLUTION) --least=$(keep) --keep=$(SPECTRUM_KEEP) --error=$(SPECTRUM_ERROR)
$(operators:%=spectrum-%.parquet): spectrum-%.parquet: poles-%.parquet
	$(step) --also '$(electron)' \
	  tlm broaden $(system) --poles $< --table $@ --eta=$(ETA) --omega=$(OMEGA) --photoemission=$(electron)
poles.parquet spectrum.parquet: %.parquet: $(foreach name,$(operators),%-$(name).parquet)
	$(step) tlm join $(system) --kind $* --tables $^ --table $@

states.parquet: $(state) result.parquet ; $(states) --result result.parquet
