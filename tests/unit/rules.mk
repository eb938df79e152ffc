# cmocka tests: one program for each tests/unit/PART/test_*.c. The other sources in that folder are
# shared by its programs. A part's rules.mk sets UNIT_INPUTS_PART (archives) and UNIT_LIBS_PART.

UNIT_INPUTS_core := $(CORE_LIBRARY)
UNIT_LIBS_core := $(CORE_LIBS) $(addprefix -Xlinker --wrap=,malloc calloc realloc posix_memalign free)

# The library's other parts are tested with the same support.
CORE_TEST_SUPPORT := $(filter-out tests/unit/core/test_%,$(wildcard tests/unit/core/*.c))
$(foreach part,methods fitting queries sharded,\
    $(eval UNIT_INPUTS_$(part) := $(call objects,$(CORE_TEST_SUPPORT)) $(CORE_LIBRARY))\
    $(eval UNIT_LIBS_$(part) := $(UNIT_LIBS_core)))

define unit_part
UNIT_TESTS_$(1) := $$(patsubst tests/unit/%.c,$(BUILD)/unit/%,$$(wildcard tests/unit/$(1)/test_*.c))
UNIT_SHARED_$(1) := $$(filter-out tests/unit/$(1)/test_%,$$(wildcard tests/unit/$(1)/*.c))
$$(call objects,$$(wildcard tests/unit/$(1)/*.c)): | $(call packages,test)

$(BUILD)/unit/$(1)/%: $(BUILD)/obj/tests/unit/$(1)/%.o $$(call objects,$$(UNIT_SHARED_$(1))) $$(UNIT_INPUTS_$(1))
	@mkdir -p $$(@D)
	@$$(LINK) $$^ $$(UNIT_LIBS_$(1)) -lcmocka -o $$@

.PHONY: test-unit-$(1)
test-unit-$(1): $$(UNIT_TESTS_$(1))
	@set -e; for program in $$^; do $$$$program; done

UNIT_TESTS += $$(UNIT_TESTS_$(1))
endef
$(foreach part,$(notdir $(patsubst %/,%,$(wildcard tests/unit/*/))),$(eval $(call unit_part,$(part))))

# One at a time: programs that each use every core would slow one another down.
.PHONY: test-unit
test-unit: $(UNIT_TESTS)
	@set -e; for program in $^; do $$program; done

test: test-unit
