# The driver and jmysim use the same names for many things, so only the entry points stay global.
tests/virtual/driver.o: libdriver.la libmodule.la
	@$(MKDIR_P) tests/virtual
	$(AM_V_GEN)$(CC) -r -nostdlib -o $@ -Wl,--whole-archive .libs/libdriver.a .libs/libmodule.a
	$(AM_V_at)"$$($(CC) -print-prog-name=objcopy)" --wildcard -G 'IFDH*' -G '__x86.*' $@
CLEANFILES += tests/virtual/driver.o

check_LTLIBRARIES += libvirtual.la
libvirtual_la_SOURCES = \
	tests/virtual/client.c tests/virtual/client.h \
	tests/virtual/pcscd.c tests/virtual/pcscd.h \
	tests/virtual/rig.c tests/virtual/rig.h tests/virtual/rig_link.h \
	tests/virtual/stand_ins.c \
	tests/virtual/story.c tests/virtual/story.h \
	tests/virtual/threads.c tests/virtual/threads.h
virtual_cppflags = $(AM_CPPFLAGS) $(PCSC_CFLAGS) $(CHECK_CFLAGS)
libvirtual_la_CPPFLAGS = $(virtual_cppflags)
virtual_ldflags = $(AM_LDFLAGS) -Wl,--wrap=pthread_mutex_lock,--wrap=pthread_mutex_unlock \
	-Wl,--wrap=pthread_cond_wait,--wrap=pthread_cond_signal,--wrap=pthread_cond_broadcast
virtual_libraries = tests/virtual/driver.o libvirtual.la liblink.la libbase.la libsim.la

check_PROGRAMS += tests/virtual/soak
TESTS += tests/virtual/soak
tests_virtual_soak_SOURCES = tests/virtual/soak.c
tests_virtual_soak_CPPFLAGS = $(virtual_cppflags)
tests_virtual_soak_LDFLAGS = $(virtual_ldflags)
tests_virtual_soak_LDADD = $(virtual_libraries)

check_PROGRAMS += tests/virtual/sweep
TESTS += tests/virtual/sweep
tests_virtual_sweep_SOURCES = tests/virtual/sweep.c
tests_virtual_sweep_CPPFLAGS = $(virtual_cppflags)
tests_virtual_sweep_LDFLAGS = $(virtual_ldflags)
tests_virtual_sweep_LDADD = $(virtual_libraries)

if HAVE_CHECK
check_PROGRAMS += tests/virtual/cases
TESTS += tests/virtual/cases
tests_virtual_cases_SOURCES = tests/virtual/cases.c
tests_virtual_cases_CPPFLAGS = $(virtual_cppflags)
tests_virtual_cases_LDFLAGS = $(virtual_ldflags)
tests_virtual_cases_LDADD = $(virtual_libraries) $(CHECK_LIBS)
endif
