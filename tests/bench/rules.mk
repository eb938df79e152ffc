# Benchmarks. They print Markdown, and leave it in $(BUILD)/bench with the raw figures as JSON.
#
#   make bench                    every section but those named below
#   make bench ONLY=sparse,dense  of sparse, unseen, order4, dense, bandwidth, threads, scaling, json,
#                                 queries, upload
#   make bench RUNS=3             that many whole runs, and the median and range of their ratios
#   make bench ONLY=hooi          the quality of `auto` beside that of `hooi`
#   make bench ONLY=upload100     a log of 100 million rows, within 1 GB; needs 15 GB of disk
#   make bench SIDE=peers         measure only the peers, and save their figures
#   make bench SIDE=ours          measure only tuckerd, against the saved figures
#   make bench-netflix            100 million entries; SHRINK=50 divides users and entries by 50
#   make bench ONLY=netflix-methods   the same with the paper's recursions, and their plot
#   make bench-mpi                two processes beside two threads, and beside TuckerMPI
#
# SPLATT and TUCKERMPI name those peers' programs (splatt and sthosvd), BASELINE the build folder of
# an earlier tuckerd, and TUCKERD_DATA the folder of data sets.
# What is missing is reported and skipped.

BENCH_PROGRAMS := $(BUILD)/bench/netflix_like $(BUILD)/bench/bandwidth
BENCH_TOOLS := $(call packages,bench) $(call requirements,bench)
BENCH = $(PYTHON) -m tests.bench --build $(BUILD) --runs $(or $(RUNS),1)

$(BUILD)/bench/bandwidth: $(CORE_LIBRARY)
$(BENCH_PROGRAMS): $(BUILD)/bench/%: $(BUILD)/obj/tests/bench/%.o
	@mkdir -p $(@D)
	@$(LINK) $^ $(CORE_LIBS) -o $@

.PHONY: bench bench-netflix bench-mpi test-bench
bench: $(BUILD)/tuckerd $(BENCH_PROGRAMS) | $(BENCH_TOOLS)
	@$(BENCH) --only '$(ONLY)' --side $(or $(SIDE),both)

bench-netflix: $(BUILD)/tuckerd $(BENCH_PROGRAMS) | $(BENCH_TOOLS)
	@$(BENCH) --only netflix

bench-mpi: $(BUILD)/tuckerd $(MPI_PROGRAM) $(BENCH_PROGRAMS) | $(BENCH_TOOLS)
	@$(BENCH) --only mpi

# The benchmark's own arithmetic and generators. Nothing here is timed.
test-bench: $(BUILD)/bench/netflix_like | $(call requirements,test)
	@NETFLIX_LIKE=$< $(PYTHON) -m pytest --quiet tests/bench

test: test-bench
