# The compiled parts of hs. tools/native.js runs this, with NODE and VERSION set.
NODE ?= $(shell command -v node)
VERSION ?= $(shell "$(NODE)" -p "require('./package.json').version")
OUT = build

CFLAGS ?= -O2
# On arm64 a plain char is unsigned. -fsigned-char gives it the meaning that the tests run with.
ALL_CFLAGS = -std=gnu11 -Wall -Wextra -D_GNU_SOURCE -fsigned-char -fPIC -fdata-sections \
  -ffunction-sections -fvisibility=hidden -I. -MD -MP $(CFLAGS)

objects = $(patsubst %.c,$(OUT)/objects/%.o,$(1))
LAUNCHER = $(call objects,$(wildcard launcher/*.c))
PROTOCOL = $(call objects,$(wildcard protocol/*.c))
SANDBOX = $(call objects,$(addprefix overlay-sandbox/,sandbox.c mirror.c refresh.c) \
  overlay-sandbox/syscall_filter.c $(filter-out tracer/trial.c,$(wildcard tracer/*.c)))
SUPERVISOR = $(call objects,$(addprefix overlay-sandbox/,main.c probe.c scratch.c carry.c hosts.c) \
  tracer/trial.c)
RUNTIME = $(call objects,jobs/findutils.c launcher/bundle.c launcher/installation.c \
  launcher/supervisor.c jobs/job_record.c \
  $(wildcard jit_runtime/*.c executor/local/*.c executor/commit/*.c splitting/*.c))

# tools/parser-sources.js puts these there.
SOURCES = dist/sources
TREE_SITTER = $(SOURCES)/tree-sitter/vendor/tree-sitter/lib
GRAMMAR = $(SOURCES)/tree-sitter-bash/src
PARSER = $(call objects,$(TREE_SITTER)/src/lib.c $(GRAMMAR)/parser.c $(GRAMMAR)/scanner.c)

# The rename keeps a script that starts meanwhile from loading half a file.
link = $(CC) $(LDFLAGS) -o $@.new $^ $(1) && mv -f $@.new $@

.PHONY: all always
all: $(OUT)/hs

# The stub takes the launcher as a sign that everything is built.
$(OUT)/hs: $(LAUNCHER) $(PROTOCOL) | $(OUT)/hs-sandbox $(OUT)/hs-job $(OUT)/runtime.so \
  $(OUT)/xargs-shim.so $(OUT)/find-shim.so $(OUT)/syntax.node
	$(call link)

$(OUT)/hs-sandbox: $(SUPERVISOR) $(SANDBOX) $(PROTOCOL)
	$(call link)

# With -z defs, a symbol of bash that is not declared weak fails here, and not in a bash that
# lacks it.
$(OUT)/runtime.so: $(PROTOCOL) $(RUNTIME) $(SANDBOX) | jit_runtime/runtime.ld
	$(call link,-shared -z defs -z now -z norelro -z noseparate-code -T jit_runtime/runtime.ld -ldl)

$(OUT)/syntax.node: $(PARSER) $(call objects,preprocessor/syntax_addon.c)
	$(call link,-shared)

$(OUT)/hs-job: $(call objects,$(wildcard jobs/runner/*.c) jobs/job_record.c) $(PROTOCOL)
	$(call link)

$(OUT)/xargs-shim.so $(OUT)/find-shim.so: $(OUT)/%-shim.so: \
  $(call objects,jobs/%_shim.c jobs/shim.c jobs/job_record.c) $(PROTOCOL)
	$(call link,-shared -ldl)

$(OUT)/objects/preprocessor/%.o: ALL_CFLAGS += -isystem $(TREE_SITTER)/include \
  -isystem $(SOURCES)/node-api-headers/include
$(LAUNCHER): ALL_CFLAGS += -DBUILD_NODE='"$(NODE)"' -DHS_VERSION='"$(VERSION)"'
$(LAUNCHER): $(OUT)/objects/launcher-settings

# Rewritten only when a value changes, so that a new Node or version rebuilds the launcher.
$(OUT)/objects/launcher-settings: always
	@mkdir -p $(@D)
	@echo "$(NODE) $(VERSION)" | cmp -s - $@ || echo "$(NODE) $(VERSION)" > $@

# This is other projects' code, so its warnings are not shown.
$(PARSER): $(OUT)/objects/%.o: %.c
	@mkdir -p $(@D)
	$(CC) -std=gnu11 -fPIC -fvisibility=hidden -DTREE_SITTER_HIDE_SYMBOLS -I$(TREE_SITTER)/include \
	  -I$(<D) $(CFLAGS) -w -c -o $@ $<

$(OUT)/objects/%.o: %.c Makefile
	@mkdir -p $(@D)
	$(CC) $(ALL_CFLAGS) -c -o $@ $<

-include $(wildcard $(OUT)/objects/*/*.d $(OUT)/objects/*/*/*.d)
