# The readers and writers of file formats. Link $(FORMATS_LIBRARY) before $(CORE_LIBRARY).

FORMATS_SOURCES := api/problem/problem.c $(wildcard api/formats/*/*.c api/formats/*/*.cpp)
FORMATS_LIBRARY := $(BUILD)/libformats.a
FORMATS_LIBS := -lisal -lzstd -llzma -lbz2 -lsnappy -llz4 -lzip -lunistring -luchardet -lxxhash -lm

# Debian keeps Dragonbox in a folder named after its version, which may not exist until the build
# has installed it; hence the shell's glob. Both libraries are headers that need no C++ runtime.
DECIMAL_FLAGS := -isystem /usr/include/dragonbox-* -fno-exceptions
$(call objects,api/formats/text/decimal.cpp) tidy/api/formats/text/decimal.cpp: CXX_FLAGS += $(DECIMAL_FLAGS)

$(FORMATS_LIBRARY): $(call objects,$(FORMATS_SOURCES))
	@rm -f $@
	@$(AR) rcs $@ $^
