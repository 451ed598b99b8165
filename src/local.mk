noinst_LTLIBRARIES += libbase.la
libbase_la_SOURCES = \
	src/base/bytes.h \
	src/base/clock.c src/base/clock.h \
	src/base/error.c src/base/error.h \
	src/base/log.c src/base/log.h

noinst_LTLIBRARIES += libmodule.la
libmodule_la_SOURCES = \
	src/frame/aabb.c \
	src/frame/frame.c src/frame/frame.h \
	src/frame/ga467.c \
	src/frame/jcp04.c \
	src/frame/jcp05.c \
	src/session/call.c \
	src/module/codes.h \
	src/module/commands.h \
	src/session/connect.c \
	src/module/control.c \
	src/config/device_name.c \
	src/module/mifare.c \
	src/module/model.c src/module/model.h \
	src/module/module.h \
	src/config/options.c src/config/options.h \
	src/session/plan.c src/session/plan.h \
	src/module/proximity.c \
	src/module/samv.c \
	src/module/sockets.c \
	src/session/step.c src/session/step.h \
	src/session/trace.c src/session/trace.h \
	src/module/vicinity.c \
	src/session/wire.c src/session/wire.h

# The upper layers are a library of their own, so that unit tests and fuzzers can link them.
noinst_LTLIBRARIES += libdriver.la
libdriver_la_CPPFLAGS = $(AM_CPPFLAGS) $(PCSC_CFLAGS)
libdriver_la_SOURCES = \
	src/card/apdu.c \
	src/card/apdu.h \
	src/card/atr.c \
	src/card/atr.h \
	src/card/blocks.c \
	src/card/card.c \
	src/card/card.h \
	src/card/classic.c \
	src/card/classic.h \
	src/card/classic_layout.c \
	src/card/classic_layout.h \
	src/card/classic_value.c \
	src/card/contact.c \
	src/card/contact.h \
	src/card/family.h \
	src/card/felica.c \
	src/card/id_card.c \
	src/card/iso14443.c \
	src/card/keys.c \
	src/card/keys.h \
	src/card/pseudo.c \
	src/card/relay.c \
	src/card/relay.h \
	src/card/search.c \
	src/card/type_a.c \
	src/card/ultralight.c \
	src/card/vicinity.c \
	src/card/vicinity.h \
	src/card/vicinity_apdus.c \
	src/ifd/attributes.c \
	src/ifd/control.c \
	src/ifd/entry.c \
	src/ifd/ifd.h \
	src/ifd/luns.c \
	src/ifd/luns.h \
	src/slot/antenna.c \
	src/slot/reader.c \
	src/slot/reader.h \
	src/slot/rounds.c \
	src/slot/rounds.h \
	src/slot/slot.c \
	src/slot/slot.h \
	src/slot/socket.c \
	src/slot/turn.c

driver_LTLIBRARIES = libifdjmy.la
libifdjmy_la_SOURCES =
libifdjmy_la_LIBADD = libdriver.la libmodule.la liblink.la libbase.la
libifdjmy_la_LDFLAGS = $(AM_LDFLAGS) -pthread -module -avoid-version -export-symbols-regex '^IFDH'
