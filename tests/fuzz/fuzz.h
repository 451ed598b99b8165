/* Fuzz targets. Each program links one table of them; JMY_FUZZ_TARGET picks a row. */
#ifndef JMY_TESTS_FUZZ_H
#define JMY_TESTS_FUZZ_H

#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

struct fuzz_target {
    const char *name;
    void (*run)(const uint8_t *data, size_t size);
};

/* Ends with a NULL name. */
extern const struct fuzz_target fuzz_targets[];

#define require(condition)                                                                         \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fprintf(stderr, "%s:%d: not true: %s\n", __FILE__, __LINE__, #condition);              \
            abort();                                                                               \
        }                                                                                          \
    } while (0)

void fuzz_replies(const uint8_t *data, size_t size);
void fuzz_service_request(const uint8_t *data, size_t size);
void fuzz_entry_points(const uint8_t *data, size_t size);

#endif
