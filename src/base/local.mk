libbase_la_SOURCES += \
	src/base/bytes.h \
	src/base/clock.c \
	src/base/clock.h \
	src/base/error.c \
	src/base/error.h \
	src/base/log.c \
	src/base/log.h
