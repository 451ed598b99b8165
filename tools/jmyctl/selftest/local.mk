jmyctl_SOURCES += \
	tools/jmyctl/selftest/bench.c \
	tools/jmyctl/selftest/commands.c \
	tools/jmyctl/selftest/commands.h \
	tools/jmyctl/selftest/doubts.h \
	tools/jmyctl/selftest/doubts_apdu.c \
	tools/jmyctl/selftest/doubts_field.c \
	tools/jmyctl/selftest/doubts_link.c \
	tools/jmyctl/selftest/doubts_sockets.c \
	tools/jmyctl/selftest/doubts_wire.c \
	tools/jmyctl/selftest/raw.c \
	tools/jmyctl/selftest/raw.h \
	tools/jmyctl/selftest/selftest.c
