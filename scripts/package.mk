# The four programs share one folder, because sensorctl run looks for the daemons beside itself.
PREFIX ?= /usr/local
UNITDIR ?= $(PREFIX)/lib/systemd/system
DEB = $(BUILD)/sensord_$(VERSION)_$(shell dpkg --print-architecture).deb

INSTALLED = $(DESTDIR)$(PREFIX)
UNITS := $(wildcard configs/systemd/*.service configs/systemd/*.socket)
SCENARIO_MAN_PAGE := $(BUILD)/man/sensord-scenario.5
MAN_PAGES := $(wildcard docs/man/*.[1-8]) $(SCENARIO_MAN_PAGE)
SHARED_SCRIPTS := $(addprefix scripts/,report.py run_topology.sh netns_faults.sh)
SHARED_DATA := $(wildcard configs/*.json configs/*/* scripts/*.jq scripts/sensord_plots/*.py)
man_path = share/man/man$(subst .,,$(suffix $(1)))/$(notdir $(1))

.PHONY: install uninstall deb

all: $(SCENARIO_MAN_PAGE)

# It takes its date from the other man pages, so that one commit always gives the same file.
$(SCENARIO_MAN_PAGE): docs/scenario.md scripts/man_from_markdown.awk common/core/version.h
	@mkdir -p $(@D)
	@awk -v name=sensord-scenario -v section=5 -v about='description of a sensord cluster' \
		-v version=$(VERSION) -v date="$$(sed -n 's/^\.Dd //p' docs/man/sensord.8)" \
		-f scripts/man_from_markdown.awk $< >$@

install: $(PROGRAMS) $(SCENARIO_MAN_PAGE) ## install under PREFIX (default /usr/local); DESTDIR stages it
	@install -D -m 755 -t "$(INSTALLED)/bin" $(PROGRAMS)
	@install -D -m 755 -t "$(INSTALLED)/share/sensord/scripts" $(SHARED_SCRIPTS)
	@for file in $(filter-out $(UNITS),$(SHARED_DATA)); do \
		install -D -m 644 $$file "$(INSTALLED)/share/sensord/$$file" || exit; done
	@ln -sfn ../share/sensord/scripts/report.py "$(INSTALLED)/bin/sensord-report"
	@for file in $(wildcard README.md docs/*.md docs/images/* examples/*.m examples/*.csv); do \
		install -D -m 644 $$file "$(INSTALLED)/share/doc/sensord/$$file" || exit; done
	@$(foreach page,$(MAN_PAGES),install -D -m 644 $(page) "$(INSTALLED)/$(call man_path,$(page))" &&) :
	@for unit in $(UNITS); do \
		sed 's|^\(Exec[A-Za-z]*\)=/usr/bin/\([a-z]*\)|\1="$(PREFIX)/bin/\2"|' $$unit >$(BUILD)/unit && \
		install -D -m 644 $(BUILD)/unit "$(DESTDIR)$(UNITDIR)/$${unit##*/}" || exit; done
	@rm $(BUILD)/unit
	@echo "Installed in $(INSTALLED)"

uninstall: ## remove what install put there; keys and recordings stay
	@rm -f $(foreach name,$(notdir $(PROGRAMS)) sensord-report,"$(INSTALLED)/bin/$(name)") \
		$(foreach page,$(MAN_PAGES),"$(INSTALLED)/$(call man_path,$(page))") \
		$(foreach unit,$(notdir $(UNITS)),"$(DESTDIR)$(UNITDIR)/$(unit)")
	@rm -rf "$(INSTALLED)/share/sensord" "$(INSTALLED)/share/doc/sensord"
	@echo "Removed from $(INSTALLED)"

deb: ## build a Debian package into build/
	@scripts/install_deps.sh build package
	@$(MAKE) --no-print-directory -j$(JOBS) all
	@rm -rf $(BUILD)/package
	@$(MAKE) --no-print-directory install DESTDIR=$(BUILD)/package/debian/sensord PREFIX=/usr \
		UNITDIR=/lib/systemd/system PYTHONDIR=lib/python3/dist-packages \
		LIBDIR=lib/$$($(CC) -print-multiarch) >/dev/null
	@scripts/debian/pack.sh $(BUILD)/package $(VERSION) $(DEB)
