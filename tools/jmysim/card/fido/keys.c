#include "jmysim/card/fido/keys.h"

#ifdef HAVE_FIDO

#include <openssl/core_names.h>
#include <openssl/rand.h>
#include <openssl/sha.h>
#include <openssl/x509v3.h>

enum {
    CERTIFICATE_DAYS = 3650,
    SIGNATURE_MAX = 72,
};

static EVP_PKEY *new_key(void)
{
    return EVP_PKEY_Q_keygen(NULL, NULL, "EC", "P-256");
}

/* WebAuthn asks for these four fields, and for that very unit. */
static bool name_subject(X509_NAME *name)
{
    static const char *const fields[][2] = {
        {"C", "ZZ"}, {"O", "jmysim"}, {"OU", "Authenticator Attestation"}, {"CN", "Simulated key"}};
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        if (!X509_NAME_add_entry_by_txt(name, fields[i][0], MBSTRING_ASC,
                                        (const unsigned char *)fields[i][1], -1, -1, 0))
            return false;
    return true;
}

static bool fill_certificate(X509 *certificate, EVP_PKEY *key)
{
    BASIC_CONSTRAINTS no_authority = {0};
    X509_NAME *name = X509_get_subject_name(certificate);
    return X509_set_version(certificate, X509_VERSION_3) &&
           ASN1_INTEGER_set(X509_get_serialNumber(certificate), 1) && name_subject(name) &&
           X509_set_issuer_name(certificate, name) &&
           X509_time_adj_ex(X509_getm_notBefore(certificate), 0, 0, NULL) &&
           X509_time_adj_ex(X509_getm_notAfter(certificate), CERTIFICATE_DAYS, 0, NULL) &&
           X509_set_pubkey(certificate, key) &&
           X509_add1_ext_i2d(certificate, NID_basic_constraints, &no_authority, 1, 0) > 0 &&
           X509_sign(certificate, key, EVP_sha256()) > 0;
}

bool fido_keys_make(struct fido_keys *keys)
{
    X509 *certificate = X509_new();
    unsigned char *der = NULL;
    int len = 0;
    keys->attestation = new_key();
    if (certificate && keys->attestation && fill_certificate(certificate, keys->attestation))
        len = i2d_X509(certificate, &der);
    if (len > 0)
        buffer_add(&keys->certificate, der, (size_t)len);
    OPENSSL_free(der);
    X509_free(certificate);
    return len > 0;
}

void fido_keys_release(struct fido_keys *keys)
{
    EVP_PKEY_free(keys->attestation);
    for (size_t i = 0; i < keys->count; i++)
        EVP_PKEY_free(keys->credential[i].key);
}

const struct fido_credential *fido_register(struct fido_keys *keys, const uint8_t *party)
{
    if (keys->count == FIDO_CREDENTIALS_MAX)
        return NULL;
    struct fido_credential *credential = &keys->credential[keys->count];
    credential->key = new_key();
    if (!credential->key || RAND_bytes(credential->id, FIDO_ID_MAX) != 1 ||
        !EVP_PKEY_get_octet_string_param(credential->key, OSSL_PKEY_PARAM_ENCODED_PUBLIC_KEY,
                                         credential->point, FIDO_POINT_LEN, NULL)) {
        EVP_PKEY_free(credential->key);
        return NULL;
    }
    memcpy(credential->party, party, FIDO_HASH_LEN);
    keys->count++;
    return credential;
}

const struct fido_credential *fido_find(const struct fido_keys *keys, const uint8_t *party,
                                        struct span id)
{
    for (size_t i = 0; i < keys->count; i++) {
        const struct fido_credential *credential = &keys->credential[i];
        if (span_same(id, (struct span){credential->id, keys->id_len}) &&
            memcmp(party, credential->party, FIDO_HASH_LEN) == 0)
            return credential;
    }
    return NULL;
}

void fido_hash(struct span message, uint8_t *hash)
{
    SHA256(message.data, message.len, hash);
}

bool fido_sign(EVP_PKEY *key, struct span message, struct buffer *out)
{
    uint8_t signature[SIGNATURE_MAX];
    size_t len = sizeof(signature);
    EVP_MD_CTX *context = EVP_MD_CTX_new();
    bool done = context && EVP_DigestSignInit(context, NULL, EVP_sha256(), NULL, key) == 1 &&
                EVP_DigestSign(context, signature, &len, message.data, message.len) == 1;
    EVP_MD_CTX_free(context);
    if (done)
        buffer_add(out, signature, len);
    return done;
}

#endif
