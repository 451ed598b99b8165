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

# The commit comes from git, or from the file that make dist adds. Without either it is empty.
BUILT_SOURCES = commit.h
CLEANFILES += commit.h
find_commit = cd $(top_srcdir) && if [ -e .git ]; then \
	git describe --always --dirty --exclude '*'; else cat COMMIT; fi 2>/dev/null
commit.h: FORCE
	@commit=$$($(find_commit)); \
	printf '#define COMMIT "%s"\n#define VERSION_AND_COMMIT PACKAGE_VERSION "%s"\n' \
		"$$commit" "$${commit:+ (commit $$commit)}" >$@.new; \
	if cmp -s $@.new $@; then rm $@.new; else mv $@.new $@; fi
FORCE:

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
