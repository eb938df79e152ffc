# The dashboard. Its files become the table of assets.h, which the server hands to the API.

CHART_JS ?= /usr/share/javascript/chart.js/chart.min.js
WEB_ROOT := clients/web/src
WEB_FILES := $(wildcard $(addprefix $(WEB_ROOT)/,index.html */*.js */*.css */*.svg))

# The folders are prerequisites so that a removed file leaves the table.
$(BUILD)/web/table.c: clients/web/embed $(WEB_FILES) $(sort $(dir $(WEB_FILES))) \
		$(wildcard $(CHART_JS)) | $(call packages,build)
	@mkdir -p $(@D)
	@clients/web/embed vendor/chart.js=$(CHART_JS) \
		$(foreach file,$(WEB_FILES),$(file:$(WEB_ROOT)/%=%)=$(file)) >$@

WEB_OBJECTS := $(call objects,clients/web/assets.c $(BUILD)/web/table.c)

# NODE_PATH is where Debian's Node.js looks by itself; other builds of it have to be told.
.PHONY: lint-web
lint: lint-web
lint-web: | $(call packages,web-lint)
	@NODE_PATH=/usr/share/nodejs eslint --format unix --max-warnings 0 $(WEB_ROOT)
	@tsc --project clients/web
