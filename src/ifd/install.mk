# Where the driver is installed, and what goes with it.
bundledir = $(usbdropdir)/ifd-jmy.bundle/Contents
serialdir = $(usbdropdir)/serial

# The driver reads a hot-plugged module's options from a file there.
AM_CPPFLAGS += -DUSB_DROP_DIR='"$(usbdropdir)"'
libmodule_la_SOURCES += src/config/hotplug.c src/config/hotplug.h

if HOTPLUG
driverdir = $(bundledir)/Linux
bundle_DATA = Info.plist
if UDEV_RULES
udevrules_DATA = 60-ifd-jmy.rules
endif

# One copy is for reader.conf, since pcscd warns of a LIBPATH inside a bundle, and one for the
# bundle that `jmyctl setup` writes. Links would not do: pcscd counts Luns from 0 for each path,
# while dlopen() gives one instance for each file.
driver_copies = "$(DESTDIR)$(serialdir)/libifdjmy.so" "$(DESTDIR)$(driverdir)/libifdjmy-local.so"
else
# With no USB link there is nothing to hot-plug, so only reader.conf's copy is installed.
driverdir = $(serialdir)
driver_copies =
endif

# Each old copy is removed first, because a running pcscd may have it mapped.
install-data-hook:
	rm -f "$(DESTDIR)$(driverdir)/libifdjmy.la" $(driver_copies)
	$(MKDIR_P) "$(DESTDIR)$(serialdir)"
	set -- $(driver_copies); for copy; do \
	    $(INSTALL) "$(DESTDIR)$(driverdir)/libifdjmy.so" "$$copy" || exit; \
	done

# Without the .la file libtool removes nothing. pcscd complains of a bundle that is left empty.
uninstall-hook:
	rm -f "$(DESTDIR)$(driverdir)/libifdjmy.so" $(driver_copies)
	for dir in "$(driverdir)" "$(bundledir)" "$(usbdropdir)/ifd-jmy.bundle" "$(serialdir)"; do \
	    rmdir "$(DESTDIR)$$dir" 2>/dev/null || :; \
	done

EXTRA_DIST += debian

# EXTRA_DIST takes whole folders, with whatever running the tests left in them.
dist-hook:
	find "$(distdir)" \( -name __pycache__ -o -name node_modules -o -name '.*_cache' \) \
	    -prune -exec rm -rf {} +
	($(find_commit) || :) >"$(distdir)/COMMIT"

AM_DISTCHECK_CONFIGURE_FLAGS = \
	--with-usbdropdir='$${prefix}/lib/pcsc/drivers' \
	--with-readerconfdir='$${prefix}/etc/reader.conf.d' \
	--with-udevrulesdir='$${prefix}/lib/udev/rules.d'
