# The layers are libraries, so that jmyctl, unit tests and fuzzers can link them.
noinst_LTLIBRARIES += libbase.la libmodule.la libdriver.la
libbase_la_SOURCES =
libmodule_la_SOURCES =
libdriver_la_SOURCES =
libdriver_la_CPPFLAGS = $(AM_CPPFLAGS) $(PCSC_CFLAGS)

include src/base/local.mk
include src/config/local.mk
include src/link/local.mk
include src/frame/local.mk
include src/session/local.mk
include src/module/local.mk
include src/card/local.mk
include src/pseudo/local.mk
include src/slot/local.mk
include src/ifd/local.mk
include src/ifd/install.mk

driver_LTLIBRARIES = libifdjmy.la
libifdjmy_la_SOURCES =
libifdjmy_la_LIBADD = libdriver.la libmodule.la liblink.la libbase.la
libifdjmy_la_LDFLAGS = $(AM_LDFLAGS) -pthread -module -avoid-version -export-symbols-regex '^IFDH'
# A name lookup may still be running when pcscd closes the driver. See link/private.h.
libifdjmy_la_LDFLAGS += -Wl,-z,nodelete
