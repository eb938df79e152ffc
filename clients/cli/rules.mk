$(BUILD)/tuckerctl: $(call objects,$(wildcard clients/cli/*.c))
	@echo "LINK $@"
	@$(LINK) $^ -lcurl -ljansson -lm -o $@

$(call objects,clients/cli/main.c) tidy/clients/cli/main.c: C_FLAGS += -DVERSION='"$(VERSION)"'

all: $(BUILD)/tuckerctl

# The README uses tuckerctl right after `make run`.
run: $(BUILD)/tuckerctl
