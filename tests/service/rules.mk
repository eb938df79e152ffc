# pytest against real daemons. PYTEST_ARGS picks tests: make test-service PYTEST_ARGS='-k jobs'.
# A folder with needs of its own adds them as prerequisites of test-service.

PYTEST = TUCKERD_BUILD=$(BUILD) TUCKERD_SANITIZE=$(SANITIZE) $(PYTHON) -m pytest --quiet
TEST_TOOLS := $(call packages,test) $(call requirements,test)

# After the unit tests when both run, so that neither slows the other down.
.PHONY: test-service
test-service: all | $(TEST_TOOLS) $(if $(filter test,$(MAKECMDGOALS)),test-unit)
	@$(PYTEST) $(PYTEST_ARGS)

test: test-service

include $(wildcard tests/service/*/rules.mk)
