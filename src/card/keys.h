/* The Mifare keys that clients have loaded into a reader. They outlive cards. */
#ifndef JMY_CARD_KEYS_H
#define JMY_CARD_KEYS_H

#include "module/commands.h"

struct keyring {
    struct {
        bool loaded;
        unsigned stored_on; /* the module's connection during which we stored it there, or 0 */
        uint8_t bytes[CLASSIC_KEY_SIZE];
    } keys[UINT8_MAX + 1];
};

/* `key` has CLASSIC_KEY_SIZE bytes. With `store` it goes to the module too, if that can keep it. */
enum jmy_error keyring_load(struct keyring *ring, struct module *module, uint8_t number,
                            struct span key, bool store);

/* False if `number` is neither loaded nor one that the module can have stored. */
bool keyring_get(const struct keyring *ring, const struct module *module, uint8_t number,
                 struct classic_key *key);

#endif
