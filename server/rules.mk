include server/mpi/rules.mk

$(BUILD)/tuckerd: $(call objects,$(wildcard server/*.c server/*/*.c)) $(WEB_OBJECTS) $(API_INPUTS)
	@echo "LINK $@"
	@$(LINK) $^ -lmicrohttpd $(API_LIBS) -o $@

all: $(BUILD)/tuckerd

.PHONY: run
run: $(BUILD)/tuckerd
	$(BUILD)/tuckerd
