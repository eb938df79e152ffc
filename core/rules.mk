# libtkrylov. The vector kernels are compiled once for each instruction set.

VECTOR_SOURCES := $(addprefix core/kernels/,vector.c streaming.c rows.c rough_vector.c rough_streaming.c)
VECTOR_SETS := portable $(if $(filter x86_64,$(shell uname -m)),avx2 avx512)
VECTOR_FLAGS_portable := -DTKR_LANES=2
VECTOR_FLAGS_avx2 := -DTKR_LANES=4 -mavx2 -mfma
VECTOR_FLAGS_avx512 := -DTKR_LANES=8 -mavx2 -mfma -mavx512f -mavx512vl
VECTOR_OBJECTS := $(foreach set,$(VECTOR_SETS),$(VECTOR_SOURCES:%.c=$(BUILD)/obj/%-$(set).o))

CORE_SOURCES := $(filter-out $(VECTOR_SOURCES),$(wildcard core/*.c core/*/*.c core/*/*/*.c))
CORE_OBJECTS := $(call objects,$(CORE_SOURCES)) $(VECTOR_OBJECTS)
CORE_LIBRARY := $(BUILD)/libtkrylov.a
CORE_LIBS := -llapacke -lopenblas -lm

$(CORE_OBJECTS): OBJECT_FLAGS := -fPIC -fvisibility=hidden -ffp-contract=fast -fno-math-errno

define vector_set
$(BUILD)/obj/%-$(1).o: %.c | $(call packages,build)
	@mkdir -p $$(@D)
	@echo "CC $$< ($(1))"
	@$$(COMPILE) $(VECTOR_FLAGS_$(1)) -c $$< -o $$@
endef
$(foreach set,$(VECTOR_SETS),$(eval $(call vector_set,$(set))))

$(CORE_LIBRARY): $(CORE_OBJECTS)
	@rm -f $@
	@$(AR) rcs $@ $^

all: $(CORE_LIBRARY)
