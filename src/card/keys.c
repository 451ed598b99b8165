#include "card/keys.h"

enum {
    P1_VOLATILE = 0x00,
    P1_STORED = 0x20,
};

static bool storable(const struct module *module, uint8_t number)
{
    return number < STORED_KEYS && module_can(module, CAN_STORE_KEYS) &&
           !module_lacks(module, CMD_STORE_KEY, 0);
}

enum jmy_error keyring_load(struct keyring *ring, struct module *module, const struct apdu *apdu,
                            struct buffer *out)
{
    uint8_t number = apdu->p2;

    if (apdu->p1 != P1_VOLATILE && apdu->p1 != P1_STORED)
        return respond(out, SW_WRONG_P1_P2);
    if (apdu->data.length != CLASSIC_KEY_SIZE)
        return respond(out, SW_KEY_LENGTH);

    bool same = span_equal(apdu->data, SPAN(ring->keys[number].bytes));
    unsigned stored_on = same ? ring->keys[number].stored_on : 0;
    /* OMNIKEY programs store their key anew for every card, which would wear the EEPROM out. */
    if (apdu->p1 == P1_STORED && storable(module, number) &&
        stored_on != module_connections(module)) {
        ring->keys[number].stored_on = 0;

        enum jmy_error error = module_store_key(module, number, apdu->data);
        if (error == JMY_REFUSED)
            return respond(out, SW_WRITE_FAILED);
        if (error != JMY_OK)
            return error;
        stored_on = module_connections(module);
    }
    ring->keys[number].loaded = true;
    ring->keys[number].stored_on = stored_on;
    memcpy(ring->keys[number].bytes, apdu->data.data, CLASSIC_KEY_SIZE);
    return respond(out, SW_DONE);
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
