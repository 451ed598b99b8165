/* Log lines. Whoever hosts the layers (pcscd or jmyctl) says where they go. */
#ifndef JMY_BASE_LOG_H
#define JMY_BASE_LOG_H

#include "base/clock.h"

enum log_level {
    LOG_LEVEL_DEBUG,
    LOG_LEVEL_INFO,
    LOG_LEVEL_ERROR,
};

typedef void log_sink(enum log_level level, const char *line);

/* Without a sink, lines are dropped. */
void log_set_sink(log_sink *sink);

/* Never pass keys, card contents or APDU data: logs are not secret. */
void log_line(enum log_level level, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Starts as zeros. */
struct log_limit {
    micros minute_ends;
    unsigned lines;
};

/* log_info for what may happen all the time. It logs at most ten lines a minute. */
void log_limited(struct log_limit *limit, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* For a count in a message. */
static inline const char *plural(size_t count)
{
    return count == 1 ? "" : "s";
}

/* Replaces control characters, so that outside text cannot forge a line or drive a terminal. */
void log_make_printable(char *text);

#define log_debug(...) log_line(LOG_LEVEL_DEBUG, __VA_ARGS__)
#define log_info(...) log_line(LOG_LEVEL_INFO, __VA_ARGS__)
#define log_error(...) log_line(LOG_LEVEL_ERROR, __VA_ARGS__)

#endif
