# The parsers work on memory alone, so that tests and fuzzers can link them.
noinst_LTLIBRARIES += libjmyctl-parse.la
libjmyctl_parse_la_SOURCES = \
	tools/jmyctl/parse/id_text.c \
	tools/jmyctl/parse/id_text.h \
	tools/jmyctl/parse/keys.c \
	tools/jmyctl/parse/keys.h \
	tools/jmyctl/parse/pcscd_files.c \
	tools/jmyctl/parse/pcscd_files.h \
	tools/jmyctl/parse/text.c \
	tools/jmyctl/parse/text.h
libjmyctl_parse_la_CPPFLAGS = $(AM_CPPFLAGS) $(JSONC_CFLAGS)
libjmyctl_parse_la_LIBADD = $(JSONC_LIBS)

bin_PROGRAMS += jmyctl
jmyctl_SOURCES = \
	tools/jmyctl/client/card_type.c \
	tools/jmyctl/client/commands.c \
	tools/jmyctl/client/commands.h \
	tools/jmyctl/client/connection.c \
	tools/jmyctl/client/connection.h \
	tools/jmyctl/client/driver.c \
	tools/jmyctl/client/driver.h \
	tools/jmyctl/client/id_card.c \
	tools/jmyctl/client/pcsc.c \
	tools/jmyctl/client/pcsc.h \
	tools/jmyctl/client/readers.c \
	tools/jmyctl/client/readers.h \
	tools/jmyctl/client/same_device.c \
	tools/jmyctl/client/same_device.h \
	tools/jmyctl/client/status.c \
	tools/jmyctl/client/watch.c \
	tools/jmyctl/client/watch.h \
	tools/jmyctl/commands.c \
	tools/jmyctl/commands.h \
	tools/jmyctl/completion.c \
	tools/jmyctl/completion.h \
	tools/jmyctl/direct/access.c \
	tools/jmyctl/direct/access.h \
	tools/jmyctl/direct/cards.c \
	tools/jmyctl/direct/commands.c \
	tools/jmyctl/direct/commands.h \
	tools/jmyctl/direct/control.c \
	tools/jmyctl/direct/device.c \
	tools/jmyctl/direct/device.h \
	tools/jmyctl/direct/field.c \
	tools/jmyctl/direct/field.h \
	tools/jmyctl/direct/samv.c \
	tools/jmyctl/direct/set.c \
	tools/jmyctl/direct/set.h \
	tools/jmyctl/direct/settings.c \
	tools/jmyctl/direct/settings.h \
	tools/jmyctl/direct/signals.c \
	tools/jmyctl/direct/storage.c \
	tools/jmyctl/files.c \
	tools/jmyctl/files.h \
	tools/jmyctl/flags.c \
	tools/jmyctl/flags.h \
	tools/jmyctl/job.c \
	tools/jmyctl/job.h \
	tools/jmyctl/main.c \
	tools/jmyctl/output.c \
	tools/jmyctl/output.h \
	tools/jmyctl/systemd.h
jmyctl_CPPFLAGS = $(AM_CPPFLAGS) $(JSONC_CFLAGS) $(PCSC_CFLAGS) \
	-DUSB_DROP_DIR='"$(usbdropdir)"' -DREADER_CONF_DIR='"$(readerconfdir)"'
jmyctl_LDADD = libjmyctl-parse.la libdriver.la libmodule.la liblink.la libbase.la $(PCSC_LIBS)
jmyctl_LDFLAGS = $(AM_LDFLAGS) -pthread

dist_man_MANS += tools/jmyctl/jmyctl.1

# The script asks jmyctl for the words, so a cross build has nothing to run.
bashcompletiondir = $(datadir)/bash-completion/completions
dist_bashcompletion_DATA = tools/jmyctl/bash-completion/jmyctl

include tools/jmyctl/backup/local.mk
include tools/jmyctl/selftest/local.mk
include tools/jmyctl/setup/local.mk
