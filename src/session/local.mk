libmodule_la_SOURCES += \
	src/session/call.c \
	src/session/connect.c \
	src/session/plan.c \
	src/session/plan.h \
	src/session/step.c \
	src/session/step.h \
	src/session/trace.c \
	src/session/trace.h \
	src/session/wire.c \
	src/session/wire.h
