# Compares this tree with the release, which is built once from the repository's history.
RELEASE_COMMIT := e49f0a5
RELEASE_DIR ?= build/release-$(RELEASE_COMMIT)
COMPAT := $(BUILD)/test/compat/against_release

.PHONY: test-compat

test-compat: $(PROGRAMS) $(COMPAT) $(RELEASE_DIR)/build/bin/sensorctl ## compare with the release
	@SENSORD_BIN=$(abspath $(BUILD)/bin) SENSORD_RELEASE=$(abspath $(RELEASE_DIR)) \
		test/run.sh "" $(COMPAT)

$(COMPAT): $(call objects,test/compat/*.c test/support/*.c) $(LIBRARY)
	@mkdir -p $(@D)
	@echo "LD $@"
	@$(LINK) $(LIBS) $(shell pkg-config --libs check)

$(RELEASE_DIR)/build/bin/sensorctl:
	@test/compat/build_release.sh $(RELEASE_COMMIT) $(RELEASE_DIR) -j$(JOBS)
