.PHONY: lint-python-types
lint: lint-python-types
lint-python-types: | $(call requirements,lint) $(call requirements,test)
	@cd clients/python && ../../$(VENV)/bin/mypy --no-error-summary --cache-dir ../../build/mypy tuckerd
