# The compiled parts of hs. tools/build-native.js runs this, with NODE and VERSION set.
NODE ?= $(shell command -v node)
VERSION ?= $(shell $(NODE) -p "require('./package.json').version")
BASH_HEADERS ?= /usr/include/bash

CFLAGS ?= -O2
ALL_CFLAGS = -std=gnu11 -Wall -Wextra -D_GNU_SOURCE -fPIC -fvisibility=hidden -I. -MMD $(CFLAGS)
BASH_CFLAGS = -DHAVE_CONFIG_H -DSHELL $(addprefix -isystem ,$(BASH_HEADERS) $(BASH_HEADERS)/include $(BASH_HEADERS)/builtins)

objects = $(patsubst %.c,build/objects/%.o,$(1))
PROTOCOL = $(call objects,$(wildcard protocol/*.c))
SANDBOX = $(call objects,overlay-sandbox/sandbox.c overlay-sandbox/syscall_filter.c)

.PHONY: all
all: build/hs build/hs-sandbox build/runtime.so

build/hs: $(call objects,$(wildcard launcher/*.c)) $(PROTOCOL)
	$(CC) $(LDFLAGS) -o $@ $^

build/hs-sandbox: $(call objects,overlay-sandbox/main.c overlay-sandbox/scratch.c) $(SANDBOX) $(PROTOCOL)
	$(CC) $(LDFLAGS) -o $@ $^

build/runtime.so: $(call objects,$(wildcard jit_runtime/*.c executor/*.c)) $(SANDBOX) $(PROTOCOL)
	$(CC) $(LDFLAGS) -shared -Wl,-z,now -o $@ $^ -ldl

build/objects/jit_runtime/%.o: ALL_CFLAGS += $(BASH_CFLAGS)
build/objects/launcher/%.o: ALL_CFLAGS += -DBUILD_NODE='"$(NODE)"' -DHS_VERSION='"$(VERSION)"'

build/objects/%.o: %.c Makefile package.json
	@mkdir -p $(@D)
	$(CC) $(ALL_CFLAGS) -c -o $@ $<

-include $(wildcard build/objects/*/*.d)
