/* The codes that it takes to find a module and keep in sync with it. module/ has the rest. */
#ifndef JMY_SESSION_CODES_H
#define JMY_SESSION_CODES_H

/* Classes of the ga467 dialect. The jcp dialect has only the module's own commands. */
enum {
    GROUP_SAMV_RESET = 0x10,
    GROUP_SAMV_STATUS = 0x11,
    GROUP_SAMV_ID = 0x12,
    GROUP_SAMV_CARD = 0x20,
    GROUP_SAMV_READ = 0x30,
    GROUP_SAMV_BAUD = 0x60,
    GROUP_MODULE = 0xFA,
};

enum {
    CMD_INFO = 0x10,
    CMD_MODE = 0x11,
    CMD_OLD_INFO = 0xF1, /* ga467 firmware from before 2015 */
    SAMV_CMD_ITSELF = 0xFF,
};

/* The argument of CMD_MODE. Auto-detect and UID output are the bits that we leave clear. */
enum {
    MODE_FIELD_OFF = 0x00,
    MODE_FIELD_ON = 0x01,
};

/* The last status byte of a ga467 reply. */
enum {
    STATUS_BAD_COMMAND = 0x21,
    STATUS_NOT_FOUND = 0x80,
    STATUS_FAILED = 0x86,
    STATUS_DONE = 0x90,
    STATUS_FOUND = 0x9F,
};

#endif
