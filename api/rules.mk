API_LIBRARY := $(BUILD)/libapi.a
API_SOURCES := $(filter-out $(FORMATS_SOURCES),$(wildcard api/*.c api/*/*.c api/*/*/*.c))
API_INPUTS := $(API_LIBRARY) $(FORMATS_LIBRARY) $(STORAGE_LIBRARY) $(CORE_LIBRARY)
API_LIBS := -ljansson $(FORMATS_LIBS) $(STORAGE_LIBS) $(CORE_LIBS)

$(API_LIBRARY): $(call objects,$(API_SOURCES))
	@rm -f $@
	@$(AR) rcs $@ $^

UNIT_INPUTS_api := $(API_INPUTS)
UNIT_LIBS_api := $(API_LIBS)

$(call objects,api/handlers/operations/openapi.c): api/openapi.json
