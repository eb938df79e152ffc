# make soak: 200 crashes, then SOAK_SECONDS of mixed load, then the status-poll figures.

SOAK_SECONDS ?= 300

.PHONY: soak
soak: $(BUILD)/tuckerd | $(TEST_TOOLS) $(call packages,soak)
	@CRASH_ROUNDS=200 SOAK_SECONDS=$(SOAK_SECONDS) $(PYTEST) --capture=no \
	    tests/service/test_durability.py::test_nothing_acknowledged_is_lost_in_a_crash tests/soak
