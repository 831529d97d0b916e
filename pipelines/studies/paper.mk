##   make paper          Table I and the three result figures of the paper; FULL=yes for its largest runs too
include $(library)/studies/common/study.mk
$(call takes,LENGTHS FULL,MODEL PIPELINE SPLIT FIT ITERATIONS GROWTH TRUNCATE_1)

paper_model := $(dir $(library))data/models/tj-2x13.toml
paper_keep := 120000
paper_lengths := $(or $(LENGTHS),11 13 15)
$(call refuse,LENGTHS,$(filter-out 3,$(words $(paper_lengths))),`make paper` takes three lengths)
$(call refuse,FULL,$(filter-out yes no,$(FULL)),give yes or no)
short := $(word 1,$(paper_lengths))
middle := $(word 2,$(paper_lengths))
long := $(word 3,$(paper_lengths))

# $(call as_published,KEYS,TAG,VARIABLES): the paper splits no sector, and fits parabolas.
as_published = $(call study_run,$(call run_name,paper,$1,$2),$1, \
  MODEL=$(paper_model) PIPELINE=paper SPLIT=no FIT='--degree 2' $3)

# $(call grown,KEYS,ITERATIONS,STATES,GROWTH[,VARIABLES]). The paper gives the iterations and the last size of
# each run, so the first truncation keeps what GROWTH leads to that size. KEEP scales the last size,
# and the growth with it.
grown = $(call as_published,$1,n$2,ITERATIONS=$2 $5 $(shell LC_ALL=C awk 'BEGIN { \
  scale = $(or $(KEEP),$(paper_keep)) / $(paper_keep); growth = $4 * scale ^ (1 / ($2 - 1)); \
  growth = sprintf("%.2f", growth < 1.2 ? 1.2 : growth); \
  printf "KEEP=%.0f GROWTH=%s TRUNCATE_1=--count=%d", $3 * scale, growth, $3 * scale / growth ^ ($2 - 1) + 1 }'))
singlet = length=$1 sz=0 kx=$(or $2,0) ky=0
triplet = length=$1 sz=1 kx=$(call half,$1) ky=1
usual = $(call grown,$1,6,120000,1.64,$2)

table_run = $(call as_published,$(call singlet,$(middle)),table-$2, \
  ITERATIONS=$1 GROWTH=$2 KEEP=$(paper_keep) TRUNCATE_1='--count 10278')
paper_table := $(call table_run,4,2.27) $(call table_run,7,1.51)

paper_energy := $(foreach k,0 $(call half,$(short)),$(call grown,$(call singlet,$(short),$k),8,1940064,2.62)) \
  $(foreach L,$(middle) $(long),$(call usual,$(call singlet,$L)))

# The paper does not give the seed of its triplet. This one reaches the lowest variational energy.
paper_gap := $(foreach L,$(middle) $(long),$(call usual,$(call singlet,$L)) \
  $(call usual,$(call triplet,$L),PAPER_SEED=$(or $(PAPER_SEED),lowest)))

# The paper's 1,300,000 states for this band would cost more than all the rest.
middle_run = $(if $(filter yes,$(FULL)),$(call grown,$1,7,1300000,2.25),$(call usual,$1))
paper_band := $(foreach k,$(call momenta,$(short)),$(call grown,$(call singlet,$(short),$k),7,120000,1.95)) \
  $(foreach k,$(call momenta,$(middle)),$(call middle_run,$(call singlet,$(middle),$k))) \
  $(foreach k,$(call momenta,$(long)),$(call usual,$(call singlet,$(long),$k)))

.PHONY: paper
paper: $(paper_table) $(paper_energy) $(paper_gap) $(paper_band)
	@$(call collect,$(paper_table),table) --label 'λ = 2.27' --label 'λ = 1.51'
	@$(call collect,$(paper_energy),energy)
	@$(call collect,$(paper_gap),gap)
	@$(call gap,gap) --name 'spin gap' --term 1:sz=1 --term -1:sz=0
	@$(call collect,$(paper_band),dispersion)
	@$(call report,The results of Chiappa$(comma) Capponi and Poilblanc) \
	  --show sizes=table --show extrapolation=energy --show gap=gap --show dispersion=dispersion
	@$(show_summary)
