#include "jmysim/device/tally.h"

static size_t index_of(const struct tally *tally, unsigned code)
{
    size_t i = 0;
    while (i < tally->code_count && tally->codes[i].code != code)
        i++;
    return i;
}

void tally_add(struct tally *tally, unsigned code, struct span data)
{
    size_t slot = tally->total++ % TALLY_LOG_MAX;
    size_t i = index_of(tally, code);

    tally->log[slot].code = code;
    octets_assign(&tally->log[slot].data,
                  (struct span){data.data, smaller(data.len, TALLY_DATA_MAX)});
    if (i == TALLY_CODES_MAX)
        return;
    tally->code_count += i == tally->code_count;
    tally->codes[i].code = code;
    tally->codes[i].count++;
}

unsigned long tally_count(const struct tally *tally, unsigned code)
{
    size_t i = index_of(tally, code);
    return i < tally->code_count ? tally->codes[i].count : 0;
}

void tally_describe_counts(const struct tally *tally, struct text *out)
{
    for (size_t i = 0; i < tally->code_count; i++)
        text_word(out, "%02X=%lu", tally->codes[i].code, tally->codes[i].count);
}

void tally_describe_log(const struct tally *tally, size_t count, struct text *out)
{
    for (unsigned long n = tally->total - smaller(count, tally->total); n < tally->total; n++) {
        text_word(out, "%02X:", tally->log[n % TALLY_LOG_MAX].code);
        text_hex(out, SPAN_OF(tally->log[n % TALLY_LOG_MAX].data));
    }
}
