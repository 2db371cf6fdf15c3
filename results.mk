# Reruns the tables of docs/results.md. The Makefile includes this file.
#
#     make results DATA=germany/plant.csv SPOT_DATA=spot.csv
#
# Every command resumes, so a stopped run goes on where it was. A finished one runs again too: it refuses other
# data, and notes results from older code. Choose another OUT to start afresh.

OUT ?= runs/results
WORKERS ?=
VPP ?= $(BIN)/vpp
RESUMED = --resume $(addprefix --workers ,$(WORKERS)) --out $(@D)
GERMAN = --data $(or $(DATA),$(error name the German year of `vpp download`, as in DATA=germany/plant.csv))
GERMAN_SPOT = --data $(or $(SPOT_DATA),$(error name the German year with imbalance prices, as in SPOT_DATA=spot.csv))

.PHONY: results results-hourly results-day-ahead results-spot results-generated results-states ALWAYS

results: results-day-ahead results-hourly results-generated results-spot results-states
results-hourly results-day-ahead results-spot: results-%: $(OUT)/%/results.csv
results-generated: $(OUT)/generated-hourly/results.csv $(OUT)/generated-spot/results.csv
STATE_TABLES := hourly day-ahead spot generated-hourly generated-spot
results-states: $(foreach table,$(STATE_TABLES),$(OUT)/random/$(table)/results.csv $(OUT)/week/$(table)/results.csv)

# Each table's days and market, and the best optimiser that knows as much as its policy.
hourly.case = $(GERMAN) --market hourly
day-ahead.case = $(GERMAN) --market day-ahead
spot.case = $(GERMAN_SPOT) --market spot
generated-hourly.case = --data generated --market hourly
generated-spot.case = --data generated-spot --market spot
hourly.optimiser := mpc
day-ahead.optimiser := stochastic
spot.optimiser := stochastic

# The policies, such as $(OUT)/policies/hourly/best. Seeds count from 0.
best.recipe := --preset best --seeds 3
ppo.recipe := --algo ppo --seeds 3
sac.recipe := --algo sac --seeds 1
td3.recipe := --algo td3 --seeds 1
trained = $(foreach name,$(2),$(OUT)/policies/$(1)/$(name)/results.csv)
POLICIES = $(foreach run,$(dir $(filter %/results.csv,$^)),--policy $(notdir $(run:/=))=$(run:/=))

$(OUT)/policies/%/results.csv: ALWAYS | $(INSTALLED)
	$(VPP) train $($(*D).case) $($(*F).recipe) --contenders rl $(RESUMED)

$(OUT)/hourly/results.csv: $(call trained,hourly,best ppo sac td3)
	$(VPP) evaluate $(hourly.case) $(POLICIES) --seeds 3 $(RESUMED)

$(OUT)/day-ahead/results.csv: $(call trained,day-ahead,best ppo) $(call trained,hourly,best)
	$(VPP) evaluate $(day-ahead.case) $(subst best=$(OUT)/policies/hourly,hourly-best=$(OUT)/policies/hourly,$(POLICIES)) $(RESUMED)

$(OUT)/spot/results.csv: $(call trained,spot,best ppo sac td3)
	$(VPP) evaluate $(spot.case) $(POLICIES) --contenders optimum,stochastic,pso-scenarios,pso,plan,rule,passive $(RESUMED)

# Without --policy, the shipped policy of the market plays.
$(OUT)/generated-%/results.csv: ALWAYS | $(INSTALLED)
	$(VPP) evaluate $(generated-$*.case) $(RESUMED)

$(OUT)/random.toml:
	mkdir -p $(@D) && echo "random_start_share = 1" > $@

$(OUT)/week.toml:
	mkdir -p $(@D) && echo "episode_days = 7" > $@

define state_table
$(OUT)/$(1)/$(2)/results.csv: ALWAYS $(OUT)/$(1).toml $(if $($(2).optimiser),$(call trained,$(2),best)) | $(INSTALLED)
	$$(VPP) evaluate --config $(OUT)/$(1).toml $$($(2).case) $$(POLICIES) --contenders plan,$(or $($(2).optimiser),rl) $$(RESUMED)
endef
$(foreach start,random week,$(foreach table,$(STATE_TABLES),$(eval $(call state_table,$(start),$(table)))))
