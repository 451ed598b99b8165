libmodule_la_SOURCES += \
	src/config/choices.h \
	src/config/options.c \
	src/config/options.h
