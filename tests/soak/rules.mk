# make soak runs its parts one after another; each is a target too. The variables shorten them.

STORAGE_FAULTS ?= all
SOAK_KILLS ?= 2000
SOAK_CLIENTS ?= 256
SOAK_SECONDS ?= 1200
SOAK_PARTS := $(addprefix soak-,disks kills load polling)
SOAK_PYTEST = SOAK_KILLS=$(SOAK_KILLS) SOAK_CLIENTS=$(SOAK_CLIENTS) SOAK_SECONDS=$(SOAK_SECONDS) \
    $(PYTEST) --capture=no

.PHONY: soak $(SOAK_PARTS)
soak:
	@set -e; for part in $(SOAK_PARTS); do $(MAKE) $$part; done

# The scenarios are independent, so make runs as many at once as there are processors.
STORAGE_SCENARIOS ?= migration creation append upload job failure delete
soak-disks: $(addprefix soak-disks-,$(STORAGE_SCENARIOS))
soak-disks-%: $(BUILD)/unit/storage/test_bad_disks
	@STORAGE_FAULTS=$(STORAGE_FAULTS) STORAGE_SCENARIO=$* $<

soak-kills: $(BUILD)/tuckerd | $(TEST_TOOLS)
	@$(SOAK_PYTEST) tests/service/test_durability.py::test_nothing_acknowledged_is_lost_in_a_crash

soak-load: $(BUILD)/tuckerd | $(TEST_TOOLS)
	@$(SOAK_PYTEST) tests/soak/test_load.py

soak-polling: $(BUILD)/tuckerd | $(TEST_TOOLS) $(call packages,soak)
	@$(SOAK_PYTEST) tests/soak/test_polling.py
