# The rules of docs/architecture.md on what may include what.

.PHONY: test-layout
test-layout: | $(call requirements,test)
	@$(PYTHON) -m pytest --quiet tests/layout

test: test-layout
