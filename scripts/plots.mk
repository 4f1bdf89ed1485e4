# RUNS=N changes the number of seeds for each case.
.PHONY: figures compare

figures: ## redraw the paper's figures into build/figures, and print their key numbers
compare: ## benchmark every filter against every kind of attack, and on the example plants
figures compare:
	@scripts/install_deps.sh build report
	@$(MAKE) --no-print-directory -j$(JOBS) $(BUILD)/bin/sensorctl >&2
	@scripts/$@.py --sensorctl $(BUILD)/bin/sensorctl --out $(BUILD)/figures \
		$(if $(RUNS),--runs $(RUNS))
