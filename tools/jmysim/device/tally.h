/* What the module has been asked. */
#ifndef SIM_DEVICE_TALLY_H
#define SIM_DEVICE_TALLY_H

#include "jmysim/util/text.h"

enum {
    TALLY_CODES_MAX = 512,
    TALLY_LOG_MAX = 256,
    TALLY_DATA_MAX = 32,
};

struct tally {
    unsigned long total;
    size_t code_count;
    struct {
        unsigned code;
        unsigned long count;
    } codes[TALLY_CODES_MAX];
    struct {
        unsigned code;
        struct octets data;
    } log[TALLY_LOG_MAX];
};

void tally_add(struct tally *tally, unsigned code, struct span data);
unsigned long tally_count(const struct tally *tally, unsigned code);
void tally_describe_counts(const struct tally *tally, struct text *out);
void tally_describe_log(const struct tally *tally, size_t count, struct text *out);

#endif
