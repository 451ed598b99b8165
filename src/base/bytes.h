/* Buffers that carry their length. */
#ifndef JMY_BASE_BYTES_H
#define JMY_BASE_BYTES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

/* Bytes that someone else owns. */
struct span {
    const uint8_t *data;
    size_t length;
};

#define SPAN(array) ((struct span){(array), sizeof(array)})
#define BYTES(...) SPAN(((const uint8_t[]){__VA_ARGS__}))
#define NO_BYTES ((struct span){NULL, 0})

/* Without its final zero. */
static inline struct span text_span(const char *text)
{
    return (struct span){(const uint8_t *)text, strlen(text)};
}

/* The caller has checked that `offset` is within the span. */
static inline struct span span_from(struct span span, size_t offset)
{
    return (struct span){span.data + offset, span.length - offset};
}

static inline bool span_equal(struct span a, struct span b)
{
    return a.length == b.length && (a.length == 0 || memcmp(a.data, b.data, a.length) == 0);
}

/* True if the shorter of the two is the start of the other. */
static inline bool span_agrees(struct span a, struct span b)
{
    a.length = b.length = MIN(a.length, b.length);
    return span_equal(a, b);
}

static inline uint8_t span_xor(struct span span)
{
    uint8_t sum = 0;

    for (size_t i = 0; i < span.length; i++)
        sum ^= span.data[i];
    return sum;
}

/* FNV-1a. It tells things apart, and keeps no secret. */
static inline uint32_t span_digest(struct span span)
{
    uint32_t hash = 0x811C9DC5;

    for (size_t i = 0; i < span.length; i++)
        hash = (hash ^ span.data[i]) * 0x01000193;
    return hash;
}

/* Room to append to. What does not fit is dropped, and `overflow` stays set. */
struct buffer {
    uint8_t *data;
    size_t size;
    size_t length;
    bool overflow;
};

#define BUFFER(array) ((struct buffer){(array), sizeof(array), 0, false})

static inline void buffer_add(struct buffer *buffer, struct span span)
{
    if (span.length > buffer->size - buffer->length) {
        buffer->overflow = true;
    } else if (span.length > 0) {
        memcpy(buffer->data + buffer->length, span.data, span.length);
        buffer->length += span.length;
    }
}

/* Adds the low eight bits of `value`. */
static inline void buffer_add_byte(struct buffer *buffer, size_t value)
{
    buffer_add(buffer, BYTES((uint8_t)value));
}

/* Adds the low sixteen bits of `value`, high byte first. */
static inline void buffer_add_be16(struct buffer *buffer, size_t value)
{
    buffer_add(buffer, BYTES((uint8_t)(value >> 8), (uint8_t)value));
}

static inline struct span buffer_span(const struct buffer *buffer)
{
    return (struct span){buffer->data, buffer->length};
}

static inline unsigned read_be16(const uint8_t *bytes)
{
    return (unsigned)bytes[0] << 8 | bytes[1];
}

static inline uint32_t read_be32(const uint8_t *bytes)
{
    return (uint32_t)read_be16(bytes) << 16 | read_be16(bytes + 2);
}

static inline uint32_t read_le32(const uint8_t *bytes)
{
    return __builtin_bswap32(read_be32(bytes));
}

static inline void wipe(void *secret, size_t size)
{
    explicit_bzero(secret, size);
}

#endif
