#include "base/log.h"

#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>

enum {
    LINE_SIZE = 1024,
    ASCII_DELETE = 0x7F,
    LINES_A_MINUTE = 10,
};

static log_sink *_Atomic current_sink;

void log_set_sink(log_sink *sink)
{
    atomic_store(&current_sink, sink);
}

void log_make_printable(char *text)
{
    for (; *text != '\0'; text++) {
        if ((unsigned char)*text < ' ' || *text == ASCII_DELETE)
            *text = '?';
    }
}

void log_line(enum log_level level, const char *format, ...)
{
    log_sink *sink = atomic_load(&current_sink);
    char line[LINE_SIZE];
    va_list arguments;

    if (sink == NULL)
        return;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    log_make_printable(line);
    sink(level, line);
}

void log_limited(struct log_limit *limit, const char *format, ...)
{
    char line[LINE_SIZE];
    va_list arguments;

    if (clock_now() >= limit->minute_ends)
        *limit = (struct log_limit){clock_now() + SECONDS(60), 0};
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    limit->lines++;
    log_line(limit->lines <= LINES_A_MINUTE ? LOG_LEVEL_INFO : LOG_LEVEL_DEBUG, "%s%s", line,
             limit->lines == LINES_A_MINUTE ? " (for the rest of this minute, only with --debug)"
                                            : "");
}
