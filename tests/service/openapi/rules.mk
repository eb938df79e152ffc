test-service: | $(call requirements,openapi)
