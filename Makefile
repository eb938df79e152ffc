# The commands are in README.md. Each folder adds its own targets in a rules.mk.

VERSION := $(shell sed -n 's/^\#define TKR_VERSION "\(.*\)"/\1/p' core/tkrylov.h)
BUILD ?= build
# SANITIZE=address,undefined or SANITIZE=thread, with a BUILD folder of its own.
SANITIZE ?=
CFLAGS ?= -O2 -g
CXXFLAGS ?= $(CFLAGS)

MAKEFLAGS += --no-builtin-rules --no-print-directory
ifeq ($(MAKELEVEL),0)
MAKEFLAGS += -j$(shell nproc)
endif
.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.SECONDARY:

SOURCE_FLAGS := -I. -D_GNU_SOURCE -fopenmp -Wall -Wextra -Wshadow -Werror
C_FLAGS := -std=c11 -Wstrict-prototypes $(SOURCE_FLAGS)
CXX_FLAGS := -std=c++17 $(SOURCE_FLAGS)
SANITIZE_FLAGS := $(if $(SANITIZE),-fsanitize=$(SANITIZE) -fno-sanitize-recover=all -fno-omit-frame-pointer)
COMPILE = $(CC) $(C_FLAGS) $(CPPFLAGS) $(CFLAGS) $(SANITIZE_FLAGS) $(OBJECT_FLAGS) -MMD -MP
LINK = $(CC) -fopenmp -pthread $(LDFLAGS) $(SANITIZE_FLAGS)

# $(call objects,SOURCES): where their object files go.
objects = $(patsubst %,$(BUILD)/obj/%.o,$(basename $(1)))
# $(call packages,GROUP): a prerequisite that installs deploy/packages/GROUP.txt.
packages = build/installed/packages-$(1)
# $(call requirements,GROUP): one that installs tests/requirements/GROUP.txt into the virtualenv.
requirements = build/installed/requirements-$(1)

VENV := build/venv
PYTHON := $(VENV)/bin/python

build/installed/packages-%: deploy/packages/%.txt
	@deploy/install-packages $<
	@mkdir -p $(@D) && touch $@

$(PYTHON): | $(call packages,test)
	/usr/bin/python3 -m venv $(VENV)

build/installed/requirements-%: tests/requirements/%.txt | $(PYTHON)
	@echo "Installing the Python packages of $< into $(VENV)"
	@flock $(VENV) $(PYTHON) -m pip install --quiet --requirement $<
	@mkdir -p $(@D) && touch $@

$(BUILD)/obj/%.o: %.c | $(call packages,build)
	@mkdir -p $(@D)
	@echo "CC $<"
	@$(COMPILE) -c $< -o $@

$(BUILD)/obj/%.o: %.cpp | $(call packages,build)
	@mkdir -p $(@D)
	@echo "CXX $<"
	@$(CXX) $(CXX_FLAGS) $(CPPFLAGS) $(CXXFLAGS) $(SANITIZE_FLAGS) -MMD -MP -c $< -o $@

# Libraries before the programs that link them.
include $(wildcard $(addsuffix /rules.mk,core storage api/formats api clients/* server tests/* deploy))
include .ci/lint.mk
-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)

.PHONY: all test clean
clean:
	rm -rf build
