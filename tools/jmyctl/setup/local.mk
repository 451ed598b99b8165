jmyctl_SOURCES += \
	tools/jmyctl/setup/access.c \
	tools/jmyctl/setup/access.h \
	tools/jmyctl/setup/bundle.c \
	tools/jmyctl/setup/bundle.h \
	tools/jmyctl/setup/commands.c \
	tools/jmyctl/setup/commands.h \
	tools/jmyctl/setup/entry.c \
	tools/jmyctl/setup/entry.h \
	tools/jmyctl/setup/installed.c \
	tools/jmyctl/setup/installed.h \
	tools/jmyctl/setup/name.c \
	tools/jmyctl/setup/name.h \
	tools/jmyctl/setup/nodes.c \
	tools/jmyctl/setup/nodes.h \
	tools/jmyctl/setup/plan.c \
	tools/jmyctl/setup/plan.h \
	tools/jmyctl/setup/probe.c \
	tools/jmyctl/setup/setup.c \
	tools/jmyctl/setup/setup_node.c \
	tools/jmyctl/setup/setup_node.h \
	tools/jmyctl/setup/setup_usb.c \
	tools/jmyctl/setup/setup_usb.h \
	tools/jmyctl/setup/system.c \
	tools/jmyctl/setup/system.h \
	tools/jmyctl/setup/udev.c \
	tools/jmyctl/setup/udev.h
