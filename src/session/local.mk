libmodule_la_SOURCES += \
	src/session/port.c \
	src/session/port.h \
	src/session/report.c \
	src/session/search.c \
	src/session/session.c \
	src/session/session.h \
	src/session/trace.c \
	src/session/trace.h \
	src/session/turn.c \
	src/session/wire.c
