libsim_la_SOURCES += \
	tools/jmysim/card/apdu.c \
	tools/jmysim/card/apdu.h \
	tools/jmysim/card/application.c \
	tools/jmysim/card/cac.c \
	tools/jmysim/card/card.c \
	tools/jmysim/card/card.h \
	tools/jmysim/card/classic.c \
	tools/jmysim/card/classic.h \
	tools/jmysim/card/cpu.c \
	tools/jmysim/card/cpu.h \
	tools/jmysim/card/deck.c \
	tools/jmysim/card/deck.h \
	tools/jmysim/card/desfire.c \
	tools/jmysim/card/desfire.h \
	tools/jmysim/card/felica.c \
	tools/jmysim/card/felica.h \
	tools/jmysim/card/file.c \
	tools/jmysim/card/idcard.c \
	tools/jmysim/card/idcard.h \
	tools/jmysim/card/kinds.c \
	tools/jmysim/card/ultralight.c \
	tools/jmysim/card/ultralight.h \
	tools/jmysim/card/ultralight_chip.c \
	tools/jmysim/card/ultralight_chip.h \
	tools/jmysim/card/vicinity.c \
	tools/jmysim/card/vicinity.h \
	tools/jmysim/card/vpcd.c
