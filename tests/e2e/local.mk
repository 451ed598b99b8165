# scripts/test runs these: they need pcscd and real clients, which `make check` does not.
EXTRA_DIST += tests/e2e tests/soak tests/bench

noinst_PROGRAMS += tests/e2e/client
tests_e2e_client_SOURCES = tests/e2e/client.c
tests_e2e_client_CPPFLAGS = $(AM_CPPFLAGS) $(PCSC_CFLAGS)
tests_e2e_client_LDADD = $(PCSC_LIBS)
