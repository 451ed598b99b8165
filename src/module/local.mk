libmodule_la_SOURCES += \
	src/module/card_time.c \
	src/module/codes.h \
	src/module/commands.h \
	src/module/connect.c \
	src/module/control.c \
	src/module/limits.c \
	src/module/mifare.c \
	src/module/model.c \
	src/module/model.h \
	src/module/module.c \
	src/module/module.h \
	src/module/private.h \
	src/module/proximity.c \
	src/module/raw.c \
	src/module/samv.c \
	src/module/secrets.c \
	src/module/sockets.c \
	src/module/ultralight.c \
	src/module/vicinity.c
