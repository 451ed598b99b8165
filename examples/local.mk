# The tests in tests/e2e run these.
noinst_PROGRAMS += examples/door
examples_door_CPPFLAGS = $(PCSC_CFLAGS)
examples_door_LDADD = $(PCSC_LIBS)
EXTRA_DIST += examples/desk.py examples/id_page examples/ndef_tag.js examples/ntag_url.py \
	examples/purse.py examples/raw_commands.py examples/slots.py examples/uid_page
