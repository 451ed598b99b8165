/* The CBOR of CTAP2's messages, on libcbor. */
#ifndef SIM_CARD_FIDO_MESSAGE_H
#define SIM_CARD_FIDO_MESSAGE_H

#include "jmysim/util/buffer.h"

struct cbor_item_t;

/* NULL unless the bytes are one map and no more. The caller frees it with message_free. */
struct cbor_item_t *message_parse(struct span bytes);
void message_free(struct cbor_item_t *message);

/*
 * These take NULL, or an item of another type, as an item that is absent. Then they give NULL, a
 * span whose data is NULL, or false.
 */
const struct cbor_item_t *item_numbered(const struct cbor_item_t *map, int key);
const struct cbor_item_t *item_named(const struct cbor_item_t *map, const char *key);
const struct cbor_item_t *item_at(const struct cbor_item_t *array, size_t index);
struct span item_bytes(const struct cbor_item_t *item);
struct span item_text(const struct cbor_item_t *item);
bool item_is_number(const struct cbor_item_t *item, int number);
bool item_is_bool(const struct cbor_item_t *item, bool value);

/* These append one item. A map's or an array's members follow it. */
void put_map(struct buffer *out, size_t pairs);
void put_array(struct buffer *out, size_t count);
void put_number(struct buffer *out, int number);
void put_bytes(struct buffer *out, struct span bytes);
void put_text(struct buffer *out, const char *text);

#endif
