# tests/e2e/test_examples.py runs these.
noinst_PROGRAMS += examples/door
examples_door_CPPFLAGS = $(PCSC_CFLAGS)
examples_door_LDADD = $(PCSC_LIBS)
EXTRA_DIST += examples/ntag_url.py examples/purse.py
