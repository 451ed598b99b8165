jmyctl_SOURCES += \
	tools/jmyctl/backup/commands.c \
	tools/jmyctl/backup/commands.h \
	tools/jmyctl/backup/dump.c \
	tools/jmyctl/backup/read_classic.c \
	tools/jmyctl/backup/read_pages.c \
	tools/jmyctl/backup/reading.c \
	tools/jmyctl/backup/reading.h
