/* Byte strings that carry their length. */
#ifndef SIM_UTIL_BUFFER_H
#define SIM_UTIL_BUFFER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

enum {
    BUFFER_MAX = 4352, /* the longest response, framed, with room for noise */
    OCTETS_MAX = 64,
};

/* Bytes that belong to someone else. */
struct span {
    const uint8_t *data;
    size_t len;
};

struct buffer {
    size_t len;
    uint8_t data[BUFFER_MAX];
};

/* A short string such as a UID or an ATR. */
struct octets {
    size_t len;
    uint8_t data[OCTETS_MAX];
};

#define SPAN_OF(holder) ((struct span){(holder).data, (holder).len})
#define BYTES(...)                                                                                 \
    ((struct span){(const uint8_t[]){__VA_ARGS__}, sizeof((const uint8_t[]){__VA_ARGS__})})

static inline size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

static inline struct span span_from(struct span bytes, size_t offset)
{
    offset = smaller(offset, bytes.len);
    return (struct span){bytes.data + offset, bytes.len - offset};
}

static inline bool span_same(struct span a, struct span b)
{
    return a.len == b.len && (a.len == 0 || memcmp(a.data, b.data, a.len) == 0);
}

static inline bool span_starts(struct span bytes, struct span prefix)
{
    return span_same((struct span){bytes.data, smaller(bytes.len, prefix.len)}, prefix);
}

static inline uint8_t xor_of(const uint8_t *data, size_t len)
{
    uint8_t sum = 0;
    for (size_t i = 0; i < len; i++)
        sum ^= data[i];
    return sum;
}

/* What does not fit is dropped. */
static inline void buffer_add(struct buffer *to, const void *data, size_t len)
{
    len = smaller(len, BUFFER_MAX - to->len);
    if (len > 0)
        memcpy(to->data + to->len, data, len);
    to->len += len;
}

static inline void buffer_append(struct buffer *to, struct span bytes)
{
    buffer_add(to, bytes.data, bytes.len);
}

static inline void buffer_assign(struct buffer *to, struct span bytes)
{
    to->len = 0;
    buffer_append(to, bytes);
}

static inline void buffer_byte(struct buffer *to, size_t value)
{
    if (to->len < BUFFER_MAX)
        to->data[to->len++] = (uint8_t)value;
}

static inline void buffer_be16(struct buffer *to, size_t value)
{
    buffer_byte(to, value >> 8);
    buffer_byte(to, value);
}

static inline void buffer_be32(struct buffer *to, uint32_t value)
{
    buffer_be16(to, value >> 16);
    buffer_be16(to, value);
}

static inline void buffer_pad(struct buffer *to, size_t len, uint8_t filler)
{
    while (to->len < smaller(len, BUFFER_MAX))
        buffer_byte(to, filler);
}

static inline void buffer_drop(struct buffer *from, size_t count)
{
    count = smaller(count, from->len);
    from->len -= count;
    memmove(from->data, from->data + count, from->len);
}

static inline void octets_assign(struct octets *to, struct span bytes)
{
    to->len = smaller(bytes.len, OCTETS_MAX);
    if (to->len > 0)
        memcpy(to->data, bytes.data, to->len);
}

static inline unsigned load_be16(const uint8_t *p)
{
    return (unsigned)p[0] << 8 | p[1];
}

static inline uint32_t load_be32(const uint8_t *p)
{
    return (uint32_t)load_be16(p) << 16 | load_be16(p + 2);
}

static inline uint32_t load_le32(const uint8_t *p)
{
    return (uint32_t)p[3] << 24 | (uint32_t)p[2] << 16 | (uint32_t)p[1] << 8 | p[0];
}

static inline void store_le32(uint8_t *p, uint32_t value)
{
    for (int i = 0; i < 4; i++)
        p[i] = (uint8_t)(value >> 8 * i);
}

#endif
