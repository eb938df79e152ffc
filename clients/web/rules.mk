# The dashboard. $(WEB_LIBRARY) holds its files as the table of assets.h, for the daemon to serve.

WEB_LIBRARY := $(BUILD)/libweb.a
CHART_JS ?= /usr/share/javascript/chart.js/chart.min.js
WEB_ROOT := clients/web/src
WEB_FILES := $(wildcard $(addprefix $(WEB_ROOT)/,*.js *.svg */*.js */*.css))

# The folders are prerequisites so that a removed file leaves the table.
$(BUILD)/web/table.c: clients/web/embed $(WEB_ROOT)/index.html $(WEB_FILES) $(sort $(dir $(WEB_FILES))) \
		$(wildcard $(CHART_JS)) | $(call packages,build)
	@mkdir -p $(@D)
	@clients/web/embed /=$(WEB_ROOT)/index.html /dashboard/chart.js=$(CHART_JS) \
		$(foreach file,$(WEB_FILES),$(file:$(WEB_ROOT)/%=/dashboard/%)=$(file)) >$@

$(WEB_LIBRARY): $(call objects,clients/web/assets.c $(BUILD)/web/table.c)
	@rm -f $@
	@$(AR) rcs $@ $^

# NODE_PATH is where Debian's Node.js looks by itself; other builds of it have to be told.
.PHONY: lint-web
lint: lint-web
lint-web: | $(call packages,web-lint)
	@NODE_PATH=/usr/share/nodejs eslint --format unix --max-warnings 0 $(WEB_ROOT)
	@tsc --project clients/web
