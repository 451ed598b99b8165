libdriver_la_SOURCES += \
	src/pseudo/acr122u.c \
	src/pseudo/acs.c \
	src/pseudo/acs_escape.c \
	src/pseudo/handler.c \
	src/pseudo/handler.h \
	src/pseudo/id_record.c \
	src/pseudo/iso15693.c \
	src/pseudo/native.c \
	src/pseudo/omnikey.c \
	src/pseudo/part3.c \
	src/pseudo/pn532.c \
	src/pseudo/pseudo.c \
	src/pseudo/pseudo.h \
	src/pseudo/reader_settings.c \
	src/pseudo/reader_settings.h \
	src/pseudo/sony.c \
	src/pseudo/transparent.c
