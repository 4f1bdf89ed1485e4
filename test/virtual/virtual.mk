VIRTUAL := $(BUILD)/test/virtual/test_virtual
$(VIRTUAL): $(call objects,test/virtual/*.c)

.PHONY: virtual
virtual: $(VIRTUAL) ## simulate the protocol under faults: SEEDS=n schedules, or replay SEED=n
	@SENSORD_BIN=$(BUILD) SEEDS=$(SEEDS) SEED=$(SEED) $<
