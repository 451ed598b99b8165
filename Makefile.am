# One Makefile: each part of the tree adds to these lists from its own local.mk.
bin_PROGRAMS =
check_PROGRAMS =
check_LTLIBRARIES =
noinst_PROGRAMS =
noinst_LTLIBRARIES =
dist_man_MANS =
TESTS =
CLEANFILES =
EXTRA_DIST = README.md CHANGELOG.md docs scripts tests/lint tests/vm

AM_CPPFLAGS = -include config.h -I$(top_srcdir)/src -I$(top_srcdir)/tools
AM_CFLAGS = -std=c11 -pthread $(WARN_CFLAGS) $(HARDEN_CFLAGS) $(SYSROOT_CFLAGS)
AM_LDFLAGS = $(HARDEN_LDFLAGS)

include src/local.mk
include tests/unit/local.mk

if TOOLS
include tools/cardfile/local.mk
include tools/jmyctl/local.mk
include tools/jmysim/local.mk
include examples/local.mk
include tests/sim/local.mk
include tests/virtual/local.mk
include tests/e2e/local.mk
include tests/fuzz/local.mk
endif
