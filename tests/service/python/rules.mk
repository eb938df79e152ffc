test-service: | $(call requirements,clients)
