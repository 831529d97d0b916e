##   make compare-strategies   truncations in one plot, with your programs in STRATEGIES; KEEP extends it
include $(library)/studies/common/study.mk
$(call takes,LENGTHS STRATEGIES,PIPELINE SPLIT STRATEGY)
$(call refuse,LENGTHS,$(word 2,$(LENGTHS)),`make compare-strategies` takes one length)

strategy_keys := $(if $(LENGTHS),length=$(strip $(LENGTHS)))
# `paper` splits no sector and is in the product basis. So is every contender: a state must mean the same for all.
strategy_rules := KEEP=$(or $(KEEP),100000) SPLIT=no BASIS=$(or $(BASIS),product)

# $(call contender,LABEL,VARIABLES) is one curve.
contender = $(eval labels += --label $1)$(call solve,$(strategy_keys),strategy-$1,$(strategy_rules) $2)
by_weight := PIPELINE=paper ITERATIONS=8

labels :=
strategy_runs := \
  $(call contender,fast,PIPELINE=fast) \
  $(call contender,growth-1.64,$(by_weight) GROWTH=1.64) \
  $(call contender,fraction-0.3,$(by_weight) TRUNCATE='--fraction 0.3') \
  $(call contender,overlap-0.99,$(by_weight) TRUNCATE='--overlap 0.99') \
  $(call contender,weight-1e-6,$(by_weight) TRUNCATE='--weight 1e-6') \
  $(foreach program,$(STRATEGIES), \
    $(call contender,$(call file_name,$(program)),PIPELINE=fast STRATEGY=$(call quote,$(program))))

.PHONY: compare-strategies
compare-strategies: $(strategy_runs)
	@$(call collect,$^) $(labels)
	@$(call report,Truncation strategies) --show strategies
	@$(show_summary)
