libdriver_la_SOURCES += \
	src/slot/antenna.c \
	src/slot/reader.c \
	src/slot/reader.h \
	src/slot/rounds.c \
	src/slot/rounds.h \
	src/slot/slot.c \
	src/slot/slot.h \
	src/slot/socket.c
