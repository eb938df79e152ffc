# pytest against real daemons. PYTEST_ARGS picks tests: make test-service PYTEST_ARGS='-k jobs'.
# A folder with needs of its own adds them as prerequisites of test-service.

PYTEST = TUCKERD_BUILD=$(BUILD) TUCKERD_SANITIZE=$(SANITIZE) $(PYTHON) -m pytest --quiet
TEST_TOOLS := $(call packages,test) $(call requirements,test)

# After the unit tests when both run, so that neither slows the other down.
.PHONY: test-service
test-service: all | $(TEST_TOOLS) $(if $(filter test,$(MAKECMDGOALS)),test-unit)
	@$(PYTEST) $(PYTEST_ARGS)

test: test-service

# Installing the prometheus package would start its server, so only the one program is unpacked.
build/promtool: | $(call packages,test)
	@echo "Unpacking promtool from Debian's prometheus package"
	@mkdir -p build/prometheus
	@cd build/prometheus && (apt-get -qq download prometheus || (apt-get -qq update && apt-get -qq download prometheus))
	@dpkg-deb --fsys-tarfile build/prometheus/*.deb | tar -xO ./usr/bin/promtool > $@
	@chmod +x $@ && rm -r build/prometheus
test-service: | build/promtool

# libgomp is not instrumented, so the daemons get one thread each to compute with.
.PHONY: test-threads
test-threads: | $(TEST_TOOLS) build/promtool
	@$(MAKE) build/tsan/tuckerd BUILD=build/tsan SANITIZE=thread
	@TSAN_OPTIONS=suppressions=$(CURDIR)/tests/service/thread_suppressions.txt \
	    OMP_NUM_THREADS=1 TUCKERD_BUILD=build/tsan TUCKERD_SANITIZE=thread SOAK_SECONDS=15 SOAK_CLIENTS=32 $(PYTHON) -m pytest --quiet \
	    $(addprefix tests/service/test_,routes.py isolation.py durability.py observing.py) tests/soak/test_load.py

include $(wildcard tests/service/*/rules.mk)
