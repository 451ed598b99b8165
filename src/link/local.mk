noinst_LTLIBRARIES += liblink.la
liblink_la_SOURCES = \
	src/link/address.c src/link/address.h \
	src/link/i2c.c \
	src/link/kinds.c src/link/kinds.h \
	src/link/link.c src/link/link.h \
	src/link/node.c \
	src/link/other_chip.c \
	src/link/place.c \
	src/link/private.h \
	src/link/serial.c \
	src/link/spi.c \
	src/link/task.c \
	src/link/tcp.c \
	src/link/wait.c
liblink_la_CPPFLAGS = $(AM_CPPFLAGS) $(HIDAPI_CFLAGS) $(LIBUSB_CFLAGS)
liblink_la_LIBADD = -lpthread $(HIDAPI_LIBS) $(LIBUSB_LIBS)

if HAVE_HIDAPI
liblink_la_SOURCES += src/link/hid.c
endif
if HAVE_LIBUSB
liblink_la_SOURCES += src/link/usb.c
endif
