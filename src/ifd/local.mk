libdriver_la_SOURCES += \
	src/ifd/attributes.c \
	src/ifd/control.c \
	src/ifd/entry.c \
	src/ifd/ifd.h \
	src/ifd/luns.c \
	src/ifd/luns.h
