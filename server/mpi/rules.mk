# The daemon's side of MPI jobs, which needs no MPI, and tuckerd-mpi. `make` builds that program
# when Open MPI is installed, unless MPI=no; the tests install Open MPI.

MPI ?= $(if $(shell mpicc --showme:version 2>/dev/null),yes,no)
MPI_INCLUDES = $(addprefix -isystem ,$(shell mpicc --showme:incdirs))
MPI_PROGRAM := $(BUILD)/tuckerd-mpi
MPI_PROGRAM_SOURCES := $(wildcard server/mpi/program/*.c)
MPI_RUNNER_LIBRARY := $(BUILD)/libmpirunner.a

$(MPI_RUNNER_LIBRARY): $(call objects,$(wildcard server/mpi/*.c))
	@rm -f $@
	@$(AR) rcs $@ $^

$(call objects,$(MPI_PROGRAM_SOURCES)): OBJECT_FLAGS = $(MPI_INCLUDES)
$(addprefix tidy/,$(MPI_PROGRAM_SOURCES)): TIDY_FLAGS = $(MPI_INCLUDES)

$(MPI_PROGRAM): $(call objects,$(MPI_PROGRAM_SOURCES) server/mpi/wire.c api/problem.c) \
        $(STORAGE_LIBRARY) $(CORE_LIBRARY)
	@echo "LINK $@"
	@$(LINK) $^ $(STORAGE_LIBS) $(CORE_LIBS) $(shell mpicc --showme:link) -o $@

ifeq ($(MPI),yes)
all: $(MPI_PROGRAM)
else
$(call objects,$(MPI_PROGRAM_SOURCES)): | $(call packages,mpi)
endif
lint-tidy: | $(call packages,mpi)
