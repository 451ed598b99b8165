libmodule_la_SOURCES += \
	src/session/call.c \
	src/session/codes.h \
	src/session/detect.c \
	src/session/plan.c \
	src/session/plan.h \
	src/session/resync.c \
	src/session/resync.h \
	src/session/session.h \
	src/session/trace.c \
	src/session/trace.h \
	src/session/wire.c \
	src/session/wire.h
