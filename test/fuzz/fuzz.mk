FUZZ_SECONDS ?= 60
# 0 draws a new seed each time.
FUZZ_SEED ?= 0
FUZZ_TARGETS ?= $(patsubst test/fuzz/fuzz_%.c,%,$(wildcard test/fuzz/fuzz_*.c))

.PHONY: fuzz $(FUZZ_TARGETS:%=fuzz-%)

fuzz: ## fuzz the parsers of the wire and of files, each for FUZZ_SECONDS
	@scripts/install_deps.sh build fuzz
	@$(MAKE) --no-print-directory -j$(JOBS) BUILD=$(BUILD)/fuzz CC=clang SANITIZE=1 \
		CFLAGS='-O1 -g1 -fsanitize=fuzzer-no-link' $(FUZZ_TARGETS:%=fuzz-%)

$(BUILD)/fuzz_%: $(BUILD)/obj/test/fuzz/fuzz_%.o $(LIBRARY)
	@$(LINK) -fsanitize=fuzzer $(LIBS)

$(BUILD)/fuzz_init: $(call objects,$(addprefix daemon/sensorctl/init/,draft.c own_*.c))
FUZZ_SEEDS_init := test/data/cases

# What it finds is kept beside the program, as crash-*; give that file to the program to replay it.
$(FUZZ_TARGETS:%=fuzz-%): fuzz-%: $(BUILD)/fuzz_%
	@mkdir -p $<.corpus
	@$< -max_total_time=$(FUZZ_SECONDS) -timeout=20 -close_fd_mask=2 -artifact_prefix=$(BUILD)/ \
		-seed=$(FUZZ_SEED) $<.corpus $(or $(FUZZ_SEEDS_$*),test/fuzz/seeds/$*) 2>$<.log || \
		{ tail -n 60 $<.log; exit 1; }
	@echo "fuzz $*: $$(tail -n 1 $<.log)"
