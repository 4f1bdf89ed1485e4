# libsensord is made of the very objects that the programs link, with all but sensord_* hidden.
ABI := 1
LIBRARY_OBJECTS := $(call objects,$(patsubst %,common/%/*.c,core filter design paper guarded library))
LIBRARY_NEEDS = $(BLAS_LIBS) -lm -pthread
LIBRARIES := $(addprefix $(BUILD)/lib/libsensord.,a so.$(ABI) so)

all: $(LIBRARIES)

$(LIBRARY_OBJECTS): PROJECT_CFLAGS += -fPIC -fvisibility=hidden
$(LIBRARY_OBJECTS): scripts/library.mk

# An archive cannot hide a symbol that its members share, so they become one member first.
$(BUILD)/lib/sensord.o: $(LIBRARY_OBJECTS)
	@mkdir -p $(@D)
	@echo "LD $@"
	@$(CC) -r -nostdlib -o $@ $^
	@objcopy --localize-hidden $@

$(BUILD)/lib/libsensord.a: $(BUILD)/lib/sensord.o
	@rm -f $@
	@$(AR) rcs $@ $^

$(BUILD)/lib/libsensord.so.$(ABI): $(BUILD)/lib/sensord.o
	@echo "LD $@"
	@$(LINK) -shared -Wl,-soname,$(@F),-z,defs $(LIBRARY_NEEDS)

$(BUILD)/lib/libsensord.so: $(BUILD)/lib/libsensord.so.$(ABI)
	@ln -sfn $(<F) $@

# Both are relative to PREFIX. Debian's Python looks in the second when PREFIX is /usr/local.
LIBDIR ?= lib
PYTHONDIR ?= lib/python$(shell /usr/bin/python3 -c \
	'import sys; print(*sys.version_info[:2], sep=".")' 2>/dev/null || echo 3)/dist-packages

.PHONY: install-library uninstall-library
install: install-library
uninstall: uninstall-library

install-library: $(LIBRARIES)
	@install -D -m 644 -t "$(INSTALLED)/include" common/library/sensord.h
	@install -D -m 644 -t "$(INSTALLED)/$(LIBDIR)" $(filter-out %.so,$(LIBRARIES))
	@ln -sfn libsensord.so.$(ABI) "$(INSTALLED)/$(LIBDIR)/libsensord.so"
	@install -D -m 644 -t "$(INSTALLED)/share/doc/sensord/examples" examples/*.c
	@install -d -m 755 "$(INSTALLED)/$(LIBDIR)/pkgconfig" "$(INSTALLED)/$(PYTHONDIR)"
	@printf '%s\n' "prefix=$$(printf %s "$(PREFIX)" | sed 's/ /\\ /g')" \
		'libdir=$${prefix}/$(LIBDIR)' '' 'Name: sensord' \
		'Description: Attack-resilient state estimation for sensor networks' \
		'Version: $(VERSION)' 'Cflags: -I$${prefix}/include' 'Libs: -L$${libdir} -lsensord' \
		'Libs.private: $(strip $(LIBRARY_NEEDS))' >"$(INSTALLED)/$(LIBDIR)/pkgconfig/sensord.pc"
	@sed 's|"../build/lib"|"$(shell realpath -ms --relative-to=/$(PYTHONDIR) /$(LIBDIR))"|' \
		python/sensord.py >"$(INSTALLED)/$(PYTHONDIR)/sensord.py"
	@chmod 644 "$(INSTALLED)/$(LIBDIR)/pkgconfig/sensord.pc" "$(INSTALLED)/$(PYTHONDIR)/sensord.py"

uninstall-library:
	@rm -f "$(INSTALLED)/include/sensord.h" "$(INSTALLED)/$(LIBDIR)/pkgconfig/sensord.pc" \
		$(foreach file,$(notdir $(LIBRARIES)),"$(INSTALLED)/$(LIBDIR)/$(file)") \
		"$(INSTALLED)/$(PYTHONDIR)/sensord.py" "$(INSTALLED)/$(PYTHONDIR)"/__pycache__/sensord.*.pyc
