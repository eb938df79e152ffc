# `make lint`: formatters, linters and type checkers. A folder adds its own to the `lint` target.

tracked = $(wildcard $(shell git ls-files --cached --others --exclude-standard $(1)))
LINT_TOOLS := $(call packages,build) $(call packages,test) $(call packages,lint)

.PHONY: lint lint-format lint-tidy lint-python lint-shell format
lint: lint-format lint-tidy lint-python lint-shell

lint-format: | $(LINT_TOOLS)
	@clang-format --dry-run --Werror $(call tracked,'*.c' '*.h' '*.cpp')

lint-tidy: | $(LINT_TOOLS)
	@$(MAKE) $(addprefix tidy/,$(call tracked,'*.c' '*.cpp'))

# The analyzer follows each function for a third of its usual steps, to keep CI within its time.
ANALYZER_FLAGS := -Xclang -analyzer-config -Xclang max-nodes=75000

# `make tidy/PATH` checks one file; set TIDY_FLAGS on that target if it needs more include paths.
tidy/%.c: | $(LINT_TOOLS)
	@clang-tidy --quiet $*.c -- $(C_FLAGS) $(TIDY_FLAGS) $(ANALYZER_FLAGS) -fno-caret-diagnostics
tidy/%.cpp: | $(LINT_TOOLS)
	@clang-tidy --quiet $*.cpp -- $(CXX_FLAGS) -fno-caret-diagnostics

lint-python: | $(call requirements,lint)
	@$(VENV)/bin/ruff check --quiet .
	@$(VENV)/bin/ruff format --check --quiet .

lint-shell: | $(LINT_TOOLS)
	@git grep -lE '^#!.*\b(ba)?sh$$' -- ':!*.md' | xargs shellcheck

format: | $(LINT_TOOLS) $(call requirements,lint)
	@clang-format -i $(call tracked,'*.c' '*.h' '*.cpp')
	@$(VENV)/bin/ruff format --quiet .
