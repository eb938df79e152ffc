STORAGE_LIBRARY := $(BUILD)/libstorage.a
STORAGE_LIBS := -lsqlite3 -lxxhash

$(STORAGE_LIBRARY): $(call objects,$(wildcard storage/*.c))
	@rm -f $@
	@$(AR) rcs $@ $^
