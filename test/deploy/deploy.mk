# The check_*.sh here make hosts in namespaces, and are too slow for `make test`.
.PHONY: test-deploy

RELEASE_DEB = $(RELEASE_DIR)/build/released.deb

$(RELEASE_DEB): $(RELEASE_DIR)/build/bin/sensorctl
	@env -u MAKEFLAGS $(MAKE) -s -C $(RELEASE_DIR) deb DEB=build/released.deb >/dev/null

test-deploy: ## test packages, units, the playbook and kernel faults on hosts made of namespaces
	@scripts/install_deps.sh build report package netns deploy
	@$(MAKE) --no-print-directory deb $(RELEASE_DEB) >/dev/null
	@SENSORD_BIN=$(abspath $(BUILD)/bin) SENSORD_DEB=$(abspath $(DEB)) \
		SENSORD_RELEASE_DEB=$(abspath $(RELEASE_DEB)) JOBS=$(JOBS) \
		test/run.sh "$(ONLY)" $(wildcard test/deploy/check_*.sh)
