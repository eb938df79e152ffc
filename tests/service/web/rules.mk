test-service: | $(call packages,web-test) $(call requirements,web)
