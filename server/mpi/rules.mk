# tuckerd-mpi. `make` builds it when Open MPI is installed, unless MPI=no, and MPI_PROGRAM then
# names it. A target that needs it either way asks for $(BUILD)/tuckerd-mpi, which installs Open MPI.

MPI ?= $(if $(shell mpicc --showme:version 2>/dev/null),yes,no)
MPI_PROGRAM := $(if $(filter yes,$(MPI)),$(BUILD)/tuckerd-mpi)
MPI_PROGRAM_SOURCES := $(wildcard server/mpi/program/*.c)
MPI_INCLUDES = $(addprefix -isystem ,$(shell mpicc --showme:incdirs))

$(call objects,$(MPI_PROGRAM_SOURCES)): OBJECT_FLAGS = $(MPI_INCLUDES)
$(addprefix tidy/,$(MPI_PROGRAM_SOURCES)): TIDY_FLAGS = $(MPI_INCLUDES)

$(BUILD)/tuckerd-mpi: $(call objects,$(MPI_PROGRAM_SOURCES) server/mpi/wire.c server/runtime/heap.c) $(STORAGE_LIBRARY) $(CORE_LIBRARY)
	@echo "LINK $@"
	@$(LINK) $^ $(STORAGE_LIBS) $(CORE_LIBS) $(shell mpicc --showme:link) -o $@

all: $(MPI_PROGRAM)
$(call objects,$(MPI_PROGRAM_SOURCES)): | $(if $(MPI_PROGRAM),,$(call packages,mpi))
lint-tidy: | $(call packages,mpi)
