# make bench-quality: how good the models and findings are, beside the peers that are installed and
# beside the baselines. Each file here with a SECTION is one section; ONLY=fill,sweep picks some.
#
# TUCKERD_DATA names the folder of data sets, and SPLATT_COMPLETE a splatt program that has the
# command `complete`. What is missing is reported and skipped.

.PHONY: bench-quality
bench-quality: $(BUILD)/tuckerd | $(call packages,bench) $(call requirements,bench)
	@$(PYTHON) -m tests.quality --build $(BUILD) --only '$(ONLY)' --side $(or $(SIDE),both)
