jmyctl_SOURCES += \
	tools/jmyctl/backup/commands.c \
	tools/jmyctl/backup/commands.h \
	tools/jmyctl/backup/dump.c \
	tools/jmyctl/backup/dump.h \
	tools/jmyctl/backup/dump_classic.c \
	tools/jmyctl/backup/dump_pages.c
