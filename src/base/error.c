/* With this macro glibc has a strerror_r of its own. Without it, it has POSIX's, as musl does. */
#undef _GNU_SOURCE
/* NOLINTNEXTLINE(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
#define _POSIX_C_SOURCE 200809L

#include "base/error.h"

#include "base/log.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

const char *jmy_strerror(enum jmy_error error)
{
    static const char *const words[] = {
        [JMY_OK] = "done",
        [JMY_REFUSED] = "the module reported a failure",
        [JMY_TIMEOUT] = "no reply in time",
        [JMY_DAMAGED] = "damaged reply",
        [JMY_IO] = "the device failed or was unplugged",
        [JMY_NO_DEVICE] = "no such device",
        [JMY_BUSY] = "the device is busy",
        [JMY_DENIED] = "permission denied",
        [JMY_NO_MODULE] = "no module answers",
        [JMY_NO_CARD] = "the card has gone",
        [JMY_UNSUPPORTED] = "not supported",
        [JMY_TOO_LONG] = "too long",
        [JMY_NO_SUCH_BLOCK] = "no such block",
        [JMY_NOT_AUTHENTICATED] = "the sector is not authenticated",
        [JMY_HARMFUL] = "it would lock the card",
        [JMY_UNCONFIRMED] = "it failed, but may have taken effect",
        [JMY_INVALID] = "invalid argument",
        [JMY_NO_MEMORY] = "out of memory",
    };
    return words[error];
}

const char *errno_text(int cause, char *room, size_t size)
{
    int failed = strerror_r(cause, room, size);

    if (failed != 0)
        snprintf(room, size, "error %d", cause);
    return room;
}

enum jmy_error problem_set(struct problem *problem, enum jmy_error error, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(problem->text, sizeof problem->text, format, arguments);
    va_end(arguments);
    log_make_printable(problem->text);
    return error;
}
