# `make help` lists the targets. BUILD names the output folder; SANITIZE=1 adds ASan and UBSan.
BUILD ?= build$(if $(SANITIZE),/sanitize)
JOBS ?= $(shell nproc)
VERSION := $(shell sed -n 's/.*SENSORD_VERSION "\(.*\)"/\1/p' common/core/version.h)

# The serial OpenBLAS: the threaded one starts a spinning worker in every process that loads it.
BLAS_DIR ?= $(firstword $(wildcard /usr/lib/*/openblas-serial))
PACKAGES := libuv jansson libsodium libmicrohttpd matio zlib expat libutf8proc

# The sanitizers need only line numbers, and their code takes twice as long to compile at -O2.
CFLAGS ?= $(if $(SANITIZE),-O1 -g1,-O2 -g)
# Without contraction, plain loops give the same bits on every machine.
PROJECT_CFLAGS = -std=c11 -D_GNU_SOURCE -I. -ffp-contract=off -fno-math-errno -pthread \
	-ffunction-sections -fno-plt \
	-Wall -Wextra -Wshadow -Wformat=2 -Wno-format-nonliteral -Wstrict-prototypes \
	-Wmissing-prototypes -Wvla -Werror -fstack-protector-strong \
	$(if $(SANITIZE),$(SANITIZERS),-D_FORTIFY_SOURCE=2)
SANITIZERS := -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer
BLAS_LIBS = $(if $(BLAS_DIR),-L$(BLAS_DIR) -Xlinker -rpath=$(BLAS_DIR)) -llapacke -lopenblas
LIBS = -Wl,--as-needed $(BLAS_LIBS) $(shell pkg-config --libs $(PACKAGES)) -lm
LINK = $(CC) $(PROJECT_CFLAGS) $(CFLAGS) $(LDFLAGS) -Wl,-z,relro,-z,now -o $@ \
	$(filter %.o,$^) $(filter %.a,$^)

objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(wildcard $(1)))
LIBRARY := $(BUILD)/libcommon.a
PROGRAMS := $(addprefix $(BUILD)/bin/,sensord coordd plantd sensorctl)

.PHONY: all help clean demo
.SECONDARY:
.DELETE_ON_ERROR:

all: $(PROGRAMS) ## build the programs into build/bin, and the library into build/lib

demo: ## run the paper's cluster under Algorithm 1 and under the guarded filter, and report on both
	@scripts/install_deps.sh build report
	@$(MAKE) --no-print-directory -j$(JOBS) all
	@out=runs/demo-$$(date +%Y%m%d-%H%M%S) && export SENSORD_BIN=$(abspath $(BUILD)/bin) && \
		printf "\nThe paper's 30 sensors, of which six lie, under its Algorithm 1:\n" && \
		scripts/run_topology.sh --out $$out/algorithm-1 && \
		report=$$(scripts/report.py $$out/algorithm-1) && echo "Report:    $$report" && \
		printf "\nThe same sensors, noise and attack under the guarded filter:\n" && \
		scripts/run_topology.sh --out $$out/guarded --set filter.algorithm=guarded && \
		report=$$(scripts/report.py $$out/guarded --against $$out/algorithm-1) && \
		echo "Report:    $$report, which draws both runs"

help: ## list the targets
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/\1\t\2/p' $(MAKEFILE_LIST) | sort | expand -t 16

clean: ## remove what was built
	rm -rf $(BUILD)

$(BUILD)/obj/%.o: %.c
	@mkdir -p $(@D)
	@echo "CC $<"
	@$(CC) $(PROJECT_CFLAGS) $(CPPFLAGS) $(CFLAGS) -MMD -MP -c -o $@ $<

# libmatio is loaded only when a MAT-file is read, under the name of the version built against.
MATIO_SONAME = $(shell objdump -p $$(pkg-config --variable=libdir matio)/libmatio.so | \
	sed -n 's/ *SONAME *//p')
$(BUILD)/obj/common/import/mat_file.o: override CPPFLAGS += -DMATIO_SONAME='"$(MATIO_SONAME)"'

$(LIBRARY): $(call objects,common/*/*.c)
	@rm -f $@
	@$(AR) rcs $@ $^

SOURCES_sensord := daemon/sensord/*.c
SOURCES_coordd := daemon/coordd/*.c
SOURCES_plantd := plant/*.c
SOURCES_sensorctl := daemon/sensorctl/*.c daemon/sensorctl/*/*.c
$(foreach path,$(PROGRAMS),$(eval $(path): $(call objects,$(SOURCES_$(notdir $(path))))))
$(BUILD)/bin/sensord: daemon/sensord/step_order.ld
$(BUILD)/bin/sensord: private override LDFLAGS += -Wl,-T,daemon/sensord/step_order.ld
# Tests start thousands of processes. With the sanitizers linked in, as clang has them, that is quicker.
$(PROGRAMS): private LIBS += $(if $(SANITIZE),$(if $(findstring clang,$(CC)),,-static-libasan -static-libubsan))
$(PROGRAMS): $(LIBRARY)
	@mkdir -p $(@D)
	@echo "LD $@"
	@$(LINK) $(LIBS)

include $(wildcard test/*.mk test/*/*.mk scripts/*.mk)
-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
