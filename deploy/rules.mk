# make install, make uninstall, make deb and make demo.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
MANDIR ?= $(PREFIX)/share/man

# Rises when a struct of tkrylov.h changes size, which programs need only a rebuild for.
SONAME := libtkrylov.so.1
SHARED_LIBRARY := $(BUILD)/libtkrylov.so.$(VERSION)
INSTALLED_PROGRAMS := tuckerd tuckerctl $(notdir $(MPI_PROGRAM))

$(SHARED_LIBRARY): $(CORE_OBJECTS)
	@$(LINK) -shared -Wl,-soname,$(SONAME) -Wl,--no-undefined $^ $(CORE_LIBS) -o $@

$(BUILD)/man/%.1: $(BUILD)/% deploy/man/%.h2m | $(call packages,install)
	@mkdir -p $(@D)
	@help2man --no-info --source='tuckerd $(VERSION)' --include=deploy/man/$*.h2m --output=$@ $<

.PHONY: installable install uninstall deb
installable: $(CORE_LIBRARY) $(SHARED_LIBRARY) $(INSTALLED_PROGRAMS:%=$(BUILD)/%) \
             $(INSTALLED_PROGRAMS:%=$(BUILD)/man/%.1)

install: installable
	install -D -t "$(DESTDIR)$(BINDIR)" $(INSTALLED_PROGRAMS:%=$(BUILD)/%)
	install -D -m 644 -t "$(DESTDIR)$(MANDIR)/man1" $(INSTALLED_PROGRAMS:%=$(BUILD)/man/%.1)
	install -D -m 644 -t "$(DESTDIR)$(INCLUDEDIR)" core/tkrylov.h
	install -D -m 644 -t "$(DESTDIR)$(LIBDIR)" $(CORE_LIBRARY) $(SHARED_LIBRARY)
	ln -sf $(notdir $(SHARED_LIBRARY)) "$(DESTDIR)$(LIBDIR)/$(SONAME)"
	ln -sf $(SONAME) "$(DESTDIR)$(LIBDIR)/libtkrylov.so"
	install -d "$(DESTDIR)$(LIBDIR)/pkgconfig"
	sed -e 's|@LIBDIR@|$(LIBDIR)|' -e 's|@INCLUDEDIR@|$(INCLUDEDIR)|' -e 's|@VERSION@|$(VERSION)|' \
	    deploy/tkrylov.pc.in > "$(DESTDIR)$(LIBDIR)/pkgconfig/tkrylov.pc"

uninstall:
	rm -f $(foreach name,tuckerd tuckerctl tuckerd-mpi,"$(DESTDIR)$(BINDIR)/$(name)" "$(DESTDIR)$(MANDIR)/man1/$(name).1")
	rm -f "$(DESTDIR)$(INCLUDEDIR)/tkrylov.h" "$(DESTDIR)$(LIBDIR)"/libtkrylov.* \
	    "$(DESTDIR)$(LIBDIR)/pkgconfig/tkrylov.pc"

deb: | $(foreach group,build install deb,$(call packages,$(group)))
	deploy/build-deb $(VERSION) $(if $(MPI_PROGRAM),,pkg.tuckerd.nompi)

.PHONY: demo
demo: $(BUILD)/tuckerd | $(call packages,demo)
	@deploy/demo $<
