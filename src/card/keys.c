/* The Mifare keys that clients have loaded into a reader. */
#include "card/card.h"

static bool storable(const struct module *module, uint8_t number)
{
    return number < STORED_KEYS && module_can(module, CAN_STORE_KEYS) &&
           !module_lacks(module, CMD_STORE_KEY, 1 + CLASSIC_KEY_SIZE);
}

enum jmy_error keyring_load(struct keyring *ring, struct module *module, uint8_t number,
                            struct span key, bool store)
{
    bool same = span_equal(key, SPAN(ring->keys[number].bytes));
    unsigned stored_on = same ? ring->keys[number].stored_on : 0;
    /* OMNIKEY programs store their key anew for every card, which would wear the EEPROM out. */
    if (store && storable(module, number) && stored_on != module->connections) {
        ring->keys[number].stored_on = 0;

        enum jmy_error error = module_store_key(module, number, key);
        if (error != JMY_OK && error != JMY_UNSUPPORTED)
            return error;
        stored_on = error == JMY_OK ? module->connections : 0;
    }
    ring->keys[number].loaded = true;
    ring->keys[number].stored_on = stored_on;
    memcpy(ring->keys[number].bytes, key.data, CLASSIC_KEY_SIZE);
    return JMY_OK;
}

bool keyring_get(const struct keyring *ring, const struct module *module, uint8_t number,
                 struct classic_key *key)
{
    if (ring->keys[number].loaded) {
        *key = (struct classic_key){.stored = false};
        memcpy(key->bytes, ring->keys[number].bytes, CLASSIC_KEY_SIZE);
        return true;
    }
    *key = (struct classic_key){.stored = true, .index = number};
    return storable(module, number);
}
