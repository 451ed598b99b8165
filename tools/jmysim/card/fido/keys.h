/* A security key's credentials and its attestation. All keys are ECDSA P-256 with SHA-256. */
#ifndef SIM_CARD_FIDO_KEYS_H
#define SIM_CARD_FIDO_KEYS_H

#include "jmysim/util/buffer.h"

enum {
    FIDO_HASH_LEN = 32,
    FIDO_COORDINATE_LEN = 32,
    FIDO_POINT_LEN = 1 + 2 * FIDO_COORDINATE_LEN,
    FIDO_ID_MIN = 16,
    FIDO_ID_MAX = 255,
    FIDO_CREDENTIALS_MAX = 64,
    FIDO_USER_PRESENT = 0x01,
};

struct evp_pkey_st;

struct fido_credential {
    uint8_t party[FIDO_HASH_LEN]; /* the hash of the relying party's id */
    uint8_t id[FIDO_ID_MAX];
    uint8_t point[FIDO_POINT_LEN]; /* the public key: 04, x, y */
    struct evp_pkey_st *key;
};

struct fido_keys {
    size_t id_len;
    uint32_t counter; /* of assertions */
    struct evp_pkey_st *attestation;
    struct buffer certificate;
    size_t count;
    struct fido_credential credential[FIDO_CREDENTIALS_MAX];
};

/* Makes the attestation key and its self-signed certificate. */
bool fido_keys_make(struct fido_keys *keys);
void fido_keys_release(struct fido_keys *keys);

/* NULL if there is no room. */
const struct fido_credential *fido_register(struct fido_keys *keys, const uint8_t *party);
const struct fido_credential *fido_find(const struct fido_keys *keys, const uint8_t *party,
                                        struct span id);

void fido_hash(struct span message, uint8_t *hash);
/* Appends the signature, in DER. */
bool fido_sign(struct evp_pkey_st *key, struct span message, struct buffer *out);

#endif
