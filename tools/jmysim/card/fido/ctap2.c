#include "jmysim/card/fido/ctap2.h"

#ifdef HAVE_FIDO

#include "jmysim/card/fido/message.h"
#include "jmysim/card/fido/u2f.h"
#include "jmysim/util/text.h"

#define AAGUID "jmysim fido card" /* 16 bytes that name the model */

enum command {
    MAKE_CREDENTIAL = 0x01,
    GET_ASSERTION = 0x02,
    GET_INFO = 0x04,
};

enum status {
    DONE = 0x00,
    INVALID_COMMAND = 0x01,
    INVALID_LENGTH = 0x03,
    INVALID_CBOR = 0x12,
    MISSING_PARAMETER = 0x14,
    CREDENTIAL_EXCLUDED = 0x19,
    UNSUPPORTED_ALGORITHM = 0x26,
    KEY_STORE_FULL = 0x28,
    UNSUPPORTED_OPTION = 0x2B,
    NO_CREDENTIALS = 0x2E,
    OTHER_ERROR = 0x7F,
};

/* The keys of each message's map. */
enum member {
    MAKE_CLIENT_HASH = 1,
    MAKE_PARTY = 2,
    MAKE_USER = 3,
    MAKE_ALGORITHMS = 4,
    MAKE_EXCLUDED = 5,
    MAKE_OPTIONS = 7,

    MADE_FORMAT = 1,
    MADE_DATA = 2,
    MADE_STATEMENT = 3,

    GET_PARTY = 1,
    GET_CLIENT_HASH = 2,
    GET_ALLOWED = 3,
    GET_OPTIONS = 5,

    GOT_CREDENTIAL = 1,
    GOT_DATA = 2,
    GOT_SIGNATURE = 3,

    INFO_VERSIONS = 1,
    INFO_AAGUID = 3,
    INFO_MESSAGE_MAX = 5,
};

enum cose {
    COSE_TYPE = 1,
    COSE_ALGORITHM = 3,
    COSE_CURVE = -1,
    COSE_X = -2,
    COSE_Y = -3,
    COSE_EC2 = 2,
    COSE_ES256 = -7,
    COSE_P256 = 1,
};

enum {
    CREDENTIAL_ATTACHED = 0x40
};

static void put_info(bool with_u2f, struct buffer *out)
{
    put_map(out, 3);
    put_number(out, INFO_VERSIONS);
    put_array(out, with_u2f ? 2 : 1);
    if (with_u2f)
        put_text(out, U2F_VERSION);
    put_text(out, CTAP2_VERSION);
    put_number(out, INFO_AAGUID);
    put_bytes(out, span_of_string(AAGUID));
    put_number(out, INFO_MESSAGE_MAX);
    put_number(out, CTAP2_MESSAGE_MAX);
}

static void put_public_key(const struct fido_credential *credential, struct buffer *out)
{
    const uint8_t *x = credential->point + 1;
    put_map(out, 5);
    put_number(out, COSE_TYPE);
    put_number(out, COSE_EC2);
    put_number(out, COSE_ALGORITHM);
    put_number(out, COSE_ES256);
    put_number(out, COSE_CURVE);
    put_number(out, COSE_P256);
    put_number(out, COSE_X);
    put_bytes(out, (struct span){x, FIDO_COORDINATE_LEN});
    put_number(out, COSE_Y);
    put_bytes(out, (struct span){x + FIDO_COORDINATE_LEN, FIDO_COORDINATE_LEN});
}

/* WebAuthn's authenticator data. */
static void write_data(const struct fido_keys *keys, const struct fido_credential *credential,
                       unsigned flags, struct buffer *data)
{
    buffer_add(data, credential->party, FIDO_HASH_LEN);
    buffer_byte(data, flags);
    buffer_be32(data, keys->counter);
    if (!(flags & CREDENTIAL_ATTACHED))
        return;
    buffer_append(data, span_of_string(AAGUID));
    buffer_be16(data, keys->id_len);
    buffer_add(data, credential->id, keys->id_len);
    put_public_key(credential, data);
}

static bool put_signature(struct evp_pkey_st *key, struct span data, struct span client_hash,
                          struct buffer *out)
{
    struct buffer message = {0};
    struct buffer signature = {0};
    buffer_append(&message, data);
    buffer_append(&message, client_hash);
    bool done = fido_sign(key, SPAN_OF(message), &signature);
    put_bytes(out, SPAN_OF(signature));
    return done;
}

static const struct fido_credential *first_known(const struct fido_keys *keys, const uint8_t *party,
                                                 const struct cbor_item_t *list)
{
    const struct fido_credential *found = NULL;
    for (size_t i = 0; !found && item_at(list, i); i++)
        found = fido_find(keys, party, item_bytes(item_named(item_at(list, i), "id")));
    return found;
}

static bool offers_es256(const struct cbor_item_t *algorithms)
{
    for (size_t i = 0; item_at(algorithms, i); i++)
        if (item_is_number(item_named(item_at(algorithms, i), "alg"), COSE_ES256))
            return true;
    return false;
}

static bool asks_too_much(const struct cbor_item_t *options)
{
    return item_is_bool(item_named(options, "rk"), true) ||
           item_is_bool(item_named(options, "uv"), true);
}

static enum status put_attestation(const struct fido_keys *keys,
                                   const struct fido_credential *credential,
                                   struct span client_hash, struct buffer *out)
{
    struct buffer data = {0};
    write_data(keys, credential, FIDO_USER_PRESENT | CREDENTIAL_ATTACHED, &data);
    put_map(out, 3);
    put_number(out, MADE_FORMAT);
    put_text(out, "packed");
    put_number(out, MADE_DATA);
    put_bytes(out, SPAN_OF(data));
    put_number(out, MADE_STATEMENT);
    put_map(out, 3);
    put_text(out, "alg");
    put_number(out, COSE_ES256);
    put_text(out, "sig");
    if (!put_signature(keys->attestation, SPAN_OF(data), client_hash, out))
        return OTHER_ERROR;
    put_text(out, "x5c");
    put_array(out, 1);
    put_bytes(out, SPAN_OF(keys->certificate));
    return DONE;
}

static enum status make_credential(struct fido_keys *keys, const struct cbor_item_t *request,
                                   struct buffer *out)
{
    struct span client_hash = item_bytes(item_numbered(request, MAKE_CLIENT_HASH));
    struct span party_id = item_text(item_named(item_numbered(request, MAKE_PARTY), "id"));
    const struct cbor_item_t *algorithms = item_numbered(request, MAKE_ALGORITHMS);
    uint8_t party[FIDO_HASH_LEN];

    if (client_hash.len != FIDO_HASH_LEN || !party_id.data || !algorithms ||
        !item_named(item_numbered(request, MAKE_USER), "id"))
        return MISSING_PARAMETER;
    fido_hash(party_id, party);
    if (first_known(keys, party, item_numbered(request, MAKE_EXCLUDED)))
        return CREDENTIAL_EXCLUDED;
    if (!offers_es256(algorithms))
        return UNSUPPORTED_ALGORITHM;
    if (asks_too_much(item_numbered(request, MAKE_OPTIONS)))
        return UNSUPPORTED_OPTION;
    const struct fido_credential *credential = fido_register(keys, party);
    return credential ? put_attestation(keys, credential, client_hash, out) : KEY_STORE_FULL;
}

static enum status get_assertion(struct fido_keys *keys, const struct cbor_item_t *request,
                                 struct buffer *out)
{
    struct span client_hash = item_bytes(item_numbered(request, GET_CLIENT_HASH));
    struct span party_id = item_text(item_numbered(request, GET_PARTY));
    const struct cbor_item_t *options = item_numbered(request, GET_OPTIONS);
    uint8_t party[FIDO_HASH_LEN];
    struct buffer data = {0};

    if (client_hash.len != FIDO_HASH_LEN || !party_id.data)
        return MISSING_PARAMETER;
    if (asks_too_much(options))
        return UNSUPPORTED_OPTION;
    fido_hash(party_id, party);
    const struct fido_credential *credential =
        first_known(keys, party, item_numbered(request, GET_ALLOWED));
    if (!credential)
        return NO_CREDENTIALS;

    bool silent = item_is_bool(item_named(options, "up"), false);
    keys->counter++;
    write_data(keys, credential, silent ? 0 : FIDO_USER_PRESENT, &data);
    put_map(out, 3);
    put_number(out, GOT_CREDENTIAL);
    put_map(out, 2);
    put_text(out, "id");
    put_bytes(out, (struct span){credential->id, keys->id_len});
    put_text(out, "type");
    put_text(out, "public-key");
    put_number(out, GOT_DATA);
    put_bytes(out, SPAN_OF(data));
    put_number(out, GOT_SIGNATURE);
    return put_signature(credential->key, SPAN_OF(data), client_hash, out) ? DONE : OTHER_ERROR;
}

bool ctap2_needs_user(struct span request)
{
    return span_starts(request, BYTES(MAKE_CREDENTIAL)) ||
           span_starts(request, BYTES(GET_ASSERTION));
}

static enum status run(struct fido_keys *keys, bool with_u2f, struct span request,
                       struct buffer *out)
{
    if (request.len == 0)
        return INVALID_LENGTH;
    if (request.data[0] == GET_INFO) {
        put_info(with_u2f, out);
        return DONE;
    }
    if (!ctap2_needs_user(request))
        return INVALID_COMMAND;
    struct cbor_item_t *parameters = message_parse(span_from(request, 1));
    if (!parameters)
        return INVALID_CBOR;
    enum status status = request.data[0] == MAKE_CREDENTIAL ? make_credential(keys, parameters, out)
                                                            : get_assertion(keys, parameters, out);
    message_free(parameters);
    return status;
}

void ctap2_answer(struct fido_keys *keys, bool with_u2f, struct span request, struct buffer *out)
{
    buffer_assign(out, BYTES(DONE));
    enum status status = run(keys, with_u2f, request, out);
    if (status != DONE)
        buffer_assign(out, BYTES((uint8_t)status));
}

#endif
