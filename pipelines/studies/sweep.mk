##   make sweep          every combination of SWEEP='length=9,11 J=0.3,0.5', in one table; KEEP makes it precise
include $(library)/studies/common/study.mk

SWEEP ?= length=7,9,11 J=0.3,0.4,0.5
$(call refuse,SWEEP,$(foreach character,$(shell_characters) % ~,$(findstring $(character),$(SWEEP))), \
  it may hold none of $(shell_characters) % ~)
$(call refuse,SWEEP,$(if $(SWEEP),,empty) $(foreach item,$(SWEEP),$(if $(word 2,$(subst =, ,$(item))),,$(item))), \
  write words like kx=0$(comma)1$(comma)2)
$(call refuse,SWEEP,$(filter-out $(words $(SWEEP)),$(words $(sort $(foreach item,$(SWEEP),$(call key_of,$(item)))))), \
  name each key once)
$(call refuse,MEASURE,$(filter-out measure spectrum,$(MEASURE)),give measure or spectrum or both)

# $(call choices,J=0.3,0.5) is `J=0.3 J=0.5`. Commas part the values, so a list is written [0:0.5:0].
choices = $(addprefix $(call key_of,$1)=,$(subst :,$(comma),$(subst $(comma), ,$(word 2,$(subst =, ,$1)))))

# $(call combine,ITEMS,KEYS) declares a run with KEYS for every choice from each of ITEMS.
combine = $(if $1,$(foreach pair,$(call choices,$(firstword $1)),$(call combine,$(call rest,$1),$2 $(pair))), \
  $(call solve,$2,,,$(MEASURE)))

sweep_runs := $(call combine,$(SWEEP))

.PHONY: sweep
sweep: $(sweep_runs)
	@$(call collect,$^)
	@$(call report,Sweep over $(SWEEP)) --show sweep
	@$(show_summary)
