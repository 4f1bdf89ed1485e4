# The check_*.sh here make hosts in namespaces, and are too slow for `make test`.
.PHONY: test-deploy

test-deploy: ## test packages, units, the playbook and kernel faults on hosts made of namespaces
	@scripts/install_deps.sh build report package netns deploy
	@$(MAKE) --no-print-directory deb >/dev/null
	@SENSORD_BIN=$(abspath $(BUILD)/bin) SENSORD_DEB=$(abspath $(DEB)) \
		test/run.sh "$(ONLY)" $(wildcard test/deploy/check_*.sh)
