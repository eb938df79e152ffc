test-service: $(BUILD)/tuckerd-mpi
