# make test-release: what was released still works. Each folder here holds one release, and
# record.py says how to add the next.

.PHONY: test-release
test-release: all $(BUILD)/libtkrylov.so | $(call packages,test) $(call packages,test-release) \
                                           $(call requirements,clients)
	@$(PYTEST) tests/release

test: test-release

tidy/tests/release/%.c: TIDY_FLAGS := -Icore
