STORAGE_LIBRARY := $(BUILD)/libstorage.a
STORAGE_LIBS := -lsqlite3 -lxxhash

$(STORAGE_LIBRARY): $(call objects,$(wildcard storage/*.c))
	@rm -f $@
	@$(AR) rcs $@ $^

UNIT_INPUTS_storage := $(STORAGE_LIBRARY) $(CORE_LIBRARY)
UNIT_LIBS_storage := $(STORAGE_LIBS) $(CORE_LIBS) \
    $(addprefix -Xlinker --wrap=,malloc calloc strdup posix_memalign)
