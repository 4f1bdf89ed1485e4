BENCH_PROGRAMS := $(patsubst %.c,$(BUILD)/%,$(wildcard test/bench/*.c))

$(BENCH_PROGRAMS): $(BUILD)/%: $(BUILD)/obj/%.o $(LIBRARY)
	@mkdir -p $(@D)
	@$(LINK) $(LIBS)

$(BUILD)/test/bench/step: override LDFLAGS += -Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc

.PHONY: bench
bench: ## measure speed and memory against baselines; ONLY=section picks one
	@scripts/install_deps.sh build bench
	@$(MAKE) -s --no-print-directory -j$(JOBS) all $(BENCH_PROGRAMS)
	@test/bench/bench.sh $(abspath $(BUILD)) $(ONLY)
