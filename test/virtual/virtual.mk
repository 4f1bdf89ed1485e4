SEEDS ?= 20000
FROM ?= 1
WORLD := $(call objects,$(filter-out test/virtual/test_% test/virtual/batch.c,$(wildcard test/virtual/*.c)))
WORLD_PROGRAMS := $(patsubst %.c,$(BUILD)/%,$(wildcard test/virtual/test_*.c) test/virtual/batch.c)

$(WORLD_PROGRAMS): $(WORLD)
$(WORLD_PROGRAMS): private override LDFLAGS += -Wl,--wrap=witness_design

test-programs: $(BUILD)/test/virtual/batch
$(BUILD)/test/virtual/batch: $(call objects,test/virtual/batch.c) $(LIBRARY)
	@mkdir -p $(@D)
	@echo "LD $@"
	@$(LINK) $(LIBS)

.PHONY: virtual
virtual: $(BUILD)/test/virtual/batch ## run SEEDS=n fault schedules, FROM=n on; or replay SEED=n
	@$< $(or $(SEED),$(FROM) $(SEEDS))
