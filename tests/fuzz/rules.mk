# make fuzz: each parser under libFuzzer, AddressSanitizer and UBSan, for FUZZ_SECONDS.
# An input that fails is left in build/fuzz.

FUZZ_SECONDS ?= 180
FUZZ_PARSERS ?= tns ttb mtx json csv ntriples dates npy npz compressed parquet multipart \
    cycles wide preview csv-threads jsonl-threads
FUZZER := build/fuzz/fuzz_reader

ifeq ($(BUILD),build/fuzz)
$(FUZZER): $(call objects,tests/fuzz/fuzz_reader.c) $(FORMATS_LIBRARY) $(CORE_LIBRARY)
	@$(LINK) -fsanitize=fuzzer $^ $(FORMATS_LIBS) $(CORE_LIBS) -o $@
endif

.PHONY: fuzz fuzzer $(FUZZ_PARSERS:%=fuzz-%)
fuzz: $(FUZZ_PARSERS:%=fuzz-%)

fuzzer: | $(call packages,fuzz) $(call requirements,clients)
	@$(MAKE) $(FUZZER) BUILD=build/fuzz CC=clang CXX=clang++ SANITIZE=fuzzer-no-link,address,undefined CFLAGS='-O1 -g -Wno-pass-failed'
	@$(PYTHON) -m tests.fuzz.seeds build/fuzz/corpus

$(FUZZ_PARSERS:%=fuzz-%): fuzz-%: fuzzer
	@FUZZ_PARSER=$* OMP_NUM_THREADS=1 $(FUZZER) -max_total_time=$(FUZZ_SECONDS) -max_len=4096 -timeout=20 -malloc_limit_mb=256 \
	    -artifact_prefix=build/fuzz/$*- build/fuzz/corpus/$* 2>build/fuzz/$*.log \
	    || { tail -n 60 build/fuzz/$*.log; exit 1; }
	@echo "$*: $$(tail -n 1 build/fuzz/$*.log)"
