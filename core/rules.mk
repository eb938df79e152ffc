# libtkrylov. The vector kernels are one source, compiled once for each instruction set.

VECTOR_SOURCE := core/kernels/vector.c
VECTOR_SETS := portable $(if $(filter x86_64,$(shell uname -m)),avx2 avx512)
VECTOR_FLAGS_portable := -DTKR_LANES=2
VECTOR_FLAGS_avx2 := -DTKR_LANES=4 -mavx2 -mfma
VECTOR_FLAGS_avx512 := -DTKR_LANES=8 -mavx2 -mfma -mavx512f -mavx512vl
VECTOR_OBJECTS := $(VECTOR_SETS:%=$(BUILD)/obj/core/kernels/vector-%.o)

CORE_SOURCES := $(filter-out $(VECTOR_SOURCE),$(wildcard core/*.c core/*/*.c))
CORE_OBJECTS := $(call objects,$(CORE_SOURCES)) $(VECTOR_OBJECTS)
CORE_LIBRARY := $(BUILD)/libtkrylov.a
CORE_LIBS := -llapacke -lopenblas -lm

$(CORE_OBJECTS): OBJECT_FLAGS := -fPIC -fvisibility=hidden -ffp-contract=fast

$(VECTOR_OBJECTS): $(BUILD)/obj/core/kernels/vector-%.o: $(VECTOR_SOURCE) | $(call packages,build)
	@mkdir -p $(@D)
	@echo "CC $< ($*)"
	@$(COMPILE) $(VECTOR_FLAGS_$*) -c $< -o $@

$(CORE_LIBRARY): $(CORE_OBJECTS)
	@rm -f $@
	@$(AR) rcs $@ $^

all: $(CORE_LIBRARY)
