# make install, make uninstall, make deb and make demo.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
INCLUDEDIR ?= $(PREFIX)/include
MANDIR ?= $(PREFIX)/share/man

# Rises once a release when a struct of tkrylov.h changes; tests/release checks that. The file is
# named after it, so that programs linked against an older library keep theirs.
SONAME := libtkrylov.so.2
SHARED_LIBRARY := $(BUILD)/$(SONAME).$(VERSION)
INSTALLED_PROGRAMS := tuckerd tuckerctl $(notdir $(MPI_PROGRAM))

$(SHARED_LIBRARY): $(CORE_OBJECTS)
	@$(LINK) -shared -Wl,-soname,$(SONAME) -Wl,--no-undefined $^ $(CORE_LIBS) -o $@

$(BUILD)/libtkrylov.so: $(SHARED_LIBRARY)
	@ln -sf $(<F) $(BUILD)/$(SONAME)
	@ln -sf $(SONAME) $@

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
	rm -f "$(DESTDIR)$(INCLUDEDIR)/tkrylov.h" "$(DESTDIR)$(LIBDIR)/pkgconfig/tkrylov.pc"
	rm -f $(foreach name,libtkrylov.a libtkrylov.so $(SONAME) $(notdir $(SHARED_LIBRARY)),"$(DESTDIR)$(LIBDIR)/$(name)")

deb: | $(foreach group,build install deb,$(call packages,$(group)))
	deploy/build-deb $(VERSION) $(if $(MPI_PROGRAM),,pkg.tuckerd.nompi)

.PHONY: demo
demo: $(BUILD)/tuckerd $(BUILD)/tuckerctl | $(call packages,demo)
	@deploy/demo $<
