EXTRA_DIST += tests/fuzz/inputs

# With --enable-fuzzers these are libFuzzer programs; otherwise they replay the kept inputs.
fuzz_programs = tests/fuzz/driver tests/fuzz/sim tests/fuzz/ctl
fuzz_cppflags = $(AM_CPPFLAGS) -DFUZZ_INPUTS='"$(abs_top_srcdir)/tests/fuzz/inputs"'
if FUZZERS
fuzz_main = tests/fuzz/fuzz.h tests/fuzz/libfuzzer.c
fuzz_ldflags = $(AM_LDFLAGS) -fsanitize=fuzzer
else
fuzz_main = tests/fuzz/fuzz.h tests/fuzz/replay.c
fuzz_ldflags = $(AM_LDFLAGS)
TESTS += $(fuzz_programs)
endif
check_PROGRAMS += $(fuzz_programs)

.PHONY: fuzzers
fuzzers: $(fuzz_programs)

tests_fuzz_driver_SOURCES = $(fuzz_main) tests/fuzz/driver.c tests/fuzz/hostile.c \
	tests/support/fake.c tests/support/fake.h
tests_fuzz_driver_CPPFLAGS = $(fuzz_cppflags) $(PCSC_CFLAGS)
tests_fuzz_driver_LDFLAGS = $(fuzz_ldflags)
tests_fuzz_driver_LDADD = libdriver.la libmodule.la liblink.la libbase.la

tests_fuzz_sim_SOURCES = $(fuzz_main) tests/fuzz/sim.c
tests_fuzz_sim_CPPFLAGS = $(fuzz_cppflags)
tests_fuzz_sim_LDFLAGS = $(fuzz_ldflags)
tests_fuzz_sim_LDADD = libsim.la

tests_fuzz_ctl_SOURCES = $(fuzz_main) tests/fuzz/ctl.c
tests_fuzz_ctl_CPPFLAGS = $(fuzz_cppflags) $(JSONC_CFLAGS)
tests_fuzz_ctl_LDFLAGS = $(fuzz_ldflags)
tests_fuzz_ctl_LDADD = libjmyctl-parse.la libdriver.la libmodule.la liblink.la libbase.la \
	$(JSONC_LIBS)
