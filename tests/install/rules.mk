# make test-install: the packages and installers, used outside the checkout. It builds what is
# committed, twice over, so it is not part of make test.

.PHONY: test-install
test-install: deb | $(call packages,test-install) $(call requirements,test)
	@$(PYTHON) -m pytest --quiet tests/install
