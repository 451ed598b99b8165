#include "jmysim/card/fido/u2f.h"

#ifdef HAVE_FIDO

#include "jmysim/util/text.h"

enum {
    INS_REGISTER = 0x01,
    INS_AUTHENTICATE = 0x02,
    INS_VERSION = 0x03,
    P1_CHECK_ONLY = 0x07,
    REGISTERED = 0x05,
    /* A request starts with the challenge and the party. */
    PARTY_OFFSET = FIDO_HASH_LEN,
    HASHES_LEN = 2 * FIDO_HASH_LEN,
};

static unsigned enrol(struct fido_keys *keys, struct span request, struct buffer *out)
{
    struct buffer message = {0};
    if (request.len != HASHES_LEN)
        return SW_WRONG_LENGTH;
    const struct fido_credential *credential = fido_register(keys, request.data + PARTY_OFFSET);
    if (!credential)
        return SW_MEMORY_FULL;

    buffer_byte(&message, 0);
    buffer_add(&message, credential->party, FIDO_HASH_LEN);
    buffer_add(&message, request.data, FIDO_HASH_LEN);
    buffer_add(&message, credential->id, keys->id_len);
    buffer_add(&message, credential->point, FIDO_POINT_LEN);

    buffer_byte(out, REGISTERED);
    buffer_add(out, credential->point, FIDO_POINT_LEN);
    buffer_byte(out, keys->id_len);
    buffer_add(out, credential->id, keys->id_len);
    buffer_append(out, SPAN_OF(keys->certificate));
    return fido_sign(keys->attestation, SPAN_OF(message), out) ? SW_DONE : SW_NO_DIAGNOSIS;
}

static unsigned authenticate(struct fido_keys *keys, unsigned p1, struct span request,
                             struct buffer *out)
{
    struct buffer message = {0};
    struct span id = span_from(request, HASHES_LEN + 1);
    if (request.len <= HASHES_LEN || request.data[HASHES_LEN] != id.len)
        return SW_WRONG_LENGTH;
    const struct fido_credential *credential = fido_find(keys, request.data + PARTY_OFFSET, id);
    if (!credential)
        return SW_WRONG_DATA;
    if (p1 == P1_CHECK_ONLY)
        return SW_NOT_NOW;

    buffer_byte(out, FIDO_USER_PRESENT);
    buffer_be32(out, ++keys->counter);
    buffer_add(&message, credential->party, FIDO_HASH_LEN);
    buffer_append(&message, SPAN_OF(*out));
    buffer_add(&message, request.data, FIDO_HASH_LEN);
    return fido_sign(credential->key, SPAN_OF(message), out) ? SW_DONE : SW_NO_DIAGNOSIS;
}

unsigned u2f_answer(struct fido_keys *keys, const struct command_apdu *apdu, struct buffer *out)
{
    switch (apdu->ins) {
    case INS_REGISTER:
        return enrol(keys, apdu->data, out);
    case INS_AUTHENTICATE:
        return authenticate(keys, apdu->p1p2 >> 8, apdu->data, out);
    case INS_VERSION:
        buffer_append(out, span_of_string(U2F_VERSION));
        return SW_DONE;
    default:
        return SW_NO_INSTRUCTION;
    }
}

#endif
