# Each test/*/test_*.c is a Check program; each test/*/test_*.py tests the plots.
TEST_SOURCES := $(wildcard test/*/test_*.c)
TEST_PROGRAMS := $(patsubst %.c,$(BUILD)/%,$(TEST_SOURCES))
C_FILES = $(shell find common daemon examples plant test -name '*.[ch]')
SHELL_FILES = .ci/run $(shell find configs scripts test -name '*.sh')
PYTHON := /usr/bin/python3
# How far the analyser follows each function's paths. Its default, 225000, takes three times as long.
ANALYSER_NODES ?= 75000

.PHONY: test test-programs check lint format

$(TEST_PROGRAMS): $(BUILD)/%: $(BUILD)/obj/%.o $(call objects,test/support/*.c) $(LIBRARY)
	@mkdir -p $(@D)
	@echo "LD $@"
	@$(LINK) $(LIBS) $(shell pkg-config --libs check)

test-programs: all $(TEST_PROGRAMS)

test: ## install what is missing, build, and run the tests
	@scripts/install_deps.sh build report test
	@$(MAKE) --no-print-directory -j$(JOBS) test-programs
	@$(MAKE) --no-print-directory check

check: test-programs ## run the tests only; ONLY=word picks some
	@SENSORD_BIN=$(abspath $(BUILD)/bin) JOBS=$(JOBS) test/run.sh "$(ONLY)" \
		$(if $(SANITIZE),,$(wildcard test/*/test_*.py)) $(TEST_PROGRAMS)

format: ## format the C sources
	@clang-format -i $(C_FILES)

lint: ## check the layers, and run clang-format, clang-tidy, shellcheck, flake8 and mypy
	@echo layers
	@test/check_layers.sh
	@echo clang-format
	@clang-format --dry-run --Werror $(C_FILES)
	@echo clang-tidy
	@printf '%s\n' $(filter %.c,$(C_FILES)) | \
		xargs -P$(JOBS) -I{} clang-tidy --quiet {} -- $(PROJECT_CFLAGS) -Icommon/library -O1 \
		-fno-caret-diagnostics -Xclang -analyzer-config -Xclang max-nodes=$(ANALYSER_NODES)
	@echo shellcheck
	@shellcheck -x $(SHELL_FILES)
	@echo flake8
	@$(PYTHON) -m flake8 python scripts test
	@echo mypy
	@$(PYTHON) -m mypy --strict --ignore-missing-imports --cache-dir $(BUILD)/mypy \
		$(shell find python scripts test -name '*.py' ! -name 'test_*')
