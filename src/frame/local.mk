libmodule_la_SOURCES += \
	src/frame/aabb.c \
	src/frame/body.c \
	src/frame/frame.c \
	src/frame/frame.h \
	src/frame/ga467.c \
	src/frame/jcp04.c \
	src/frame/jcp05.c
