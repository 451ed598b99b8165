libdriver_la_SOURCES += \
	src/ifd/attributes.c \
	src/ifd/control.c \
	src/ifd/entry.c \
	src/ifd/identity.c \
	src/ifd/identity.h \
	src/ifd/ifd.h \
	src/ifd/luns.c \
	src/ifd/luns.h \
	src/ifd/service.c \
	src/ifd/service.h \
	src/ifd/service_message.c
