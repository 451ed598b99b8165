#include "jmysim/card/classic.h"

enum {
    SMALL_SECTORS_END = 128, /* sectors have 4 blocks up to here, and 16 after */
    ACCESS_OFFSET = 6,
    ACCESS_LEN = 4,
    KEY_B_OFFSET = 10,
    ADDRESS_OFFSET = 12,
    ATQA_DOUBLE_UID = 0x40,
};

/* Which keys may do a thing. */
enum {
    NO = 0,
    A = 1,
    B = 2,
    AB = A | B,
};

/* Both tables are indexed by the access bits C1 C2 C3. */
static const struct data_rights {
    uint8_t read, write, increment, decrement;
} data_rights[8] = {
    {AB, AB, AB, AB}, {AB, NO, NO, AB}, {AB, NO, NO, NO}, {B, B, NO, NO},
    {AB, B, NO, NO},  {B, NO, NO, NO},  {AB, B, B, AB},   {NO, NO, NO, NO},
};

static const struct trailer_rights {
    uint8_t write_keys, write_access, read_key_b;
} trailer_rights[8] = {
    {A, NO, A},  {A, A, A},   {NO, NO, A},  {B, B, NO},
    {B, NO, NO}, {NO, B, NO}, {NO, NO, NO}, {NO, NO, NO},
};

static size_t trailer_of(size_t block)
{
    return block | (block < SMALL_SECTORS_END ? 3U : 15U);
}

static uint8_t *block_at(struct card *card, size_t block)
{
    return card->memory + block * CLASSIC_BLOCK;
}

static const uint8_t *access_bytes(struct card *card, size_t block)
{
    return block_at(card, trailer_of(block)) + ACCESS_OFFSET;
}

static bool access_consistent(const uint8_t *access)
{
    unsigned bits = (unsigned)(access[2] << 4 | access[1] >> 4);
    unsigned inverse = (unsigned)((access[1] & 0x0F) << 8 | access[0]);
    return (bits ^ inverse) == 0xFFF;
}

bool classic_is_sound_trailer(const uint8_t *block)
{
    return access_consistent(block + ACCESS_OFFSET);
}

static unsigned condition_of(struct card *card, size_t block)
{
    const uint8_t *access = access_bytes(card, block);
    size_t group = block < SMALL_SECTORS_END ? block % 4 : block % 16 / 5;
    unsigned c1 = access[1] >> (4 + group) & 1;
    unsigned c2 = access[2] >> group & 1;
    unsigned c3 = access[2] >> (4 + group) & 1;
    return c1 << 2 | c2 << 1 | c3;
}

/* The key that counts for this block: A, B, or NO if nothing is allowed. */
static uint8_t key_for(struct card *card, size_t block)
{
    const struct classic *classic = card->own;
    if (!card->kind->family->classic || card->state != STATE_AUTHENTICATED ||
        trailer_of(block) != classic->trailer || !access_consistent(access_bytes(card, block)))
        return NO;
    /* A key B that can be read is data: it authenticates, and then opens nothing. */
    if (classic->key == B && trailer_rights[condition_of(card, classic->trailer)].read_key_b)
        return NO;
    return classic->key;
}

bool classic_authenticate(struct card *card, size_t block, bool key_b, const uint8_t *key)
{
    if (!card->kind->family->classic || block >= card->size / CLASSIC_BLOCK)
        return card_fall_back(card);
    const uint8_t *trailer = block_at(card, trailer_of(block));
    if (memcmp(key, trailer + (key_b ? KEY_B_OFFSET : 0), CLASSIC_KEY) != 0)
        return card_fall_back(card);
    *(struct classic *)card->own = (struct classic){trailer_of(block), key_b ? B : A};
    card->state = STATE_AUTHENTICATED;
    return true;
}

bool classic_read(struct card *card, size_t block, struct buffer *out)
{
    uint8_t data[CLASSIC_BLOCK];
    uint8_t key = key_for(card, block);
    if (key == NO)
        return card_fall_back(card);
    unsigned condition = condition_of(card, block);
    memcpy(data, block_at(card, block), CLASSIC_BLOCK);
    if (block == trailer_of(block)) {
        memset(data, 0, CLASSIC_KEY);
        if (!(trailer_rights[condition].read_key_b & key))
            memset(data + KEY_B_OFFSET, 0, CLASSIC_KEY);
    } else if (!(data_rights[condition].read & key)) {
        return card_fall_back(card);
    }
    buffer_add(out, data, CLASSIC_BLOCK);
    card->reads++;
    return true;
}

/* The card writes the parts that the key may write, and does not check the access bits. */
static bool write_trailer(uint8_t *trailer, const uint8_t *data, struct trailer_rights rights,
                          uint8_t key)
{
    if (rights.write_keys & key) {
        memcpy(trailer, data, CLASSIC_KEY);
        memcpy(trailer + KEY_B_OFFSET, data + KEY_B_OFFSET, CLASSIC_KEY);
    }
    if (rights.write_access & key)
        memcpy(trailer + ACCESS_OFFSET, data + ACCESS_OFFSET, ACCESS_LEN);
    return (rights.write_keys | rights.write_access) & key;
}

bool classic_write(struct card *card, size_t block, const uint8_t *data)
{
    uint8_t key = key_for(card, block);
    if (key == NO || (block == 0 && !card->changeable_uid))
        return card_fall_back(card);
    unsigned condition = condition_of(card, block);
    if (block == trailer_of(block)) {
        if (!write_trailer(block_at(card, block), data, trailer_rights[condition], key))
            return card_fall_back(card);
    } else if (data_rights[condition].write & key) {
        memcpy(block_at(card, block), data, CLASSIC_BLOCK);
        if (block == 0)
            memcpy(card->uid.data, data, card->uid.len);
    } else {
        return card_fall_back(card);
    }
    card->writes++;
    return true;
}

static bool may_operate(struct card *card, size_t block, bool increment)
{
    uint8_t key = key_for(card, block);
    if (key == NO || block == 0 || block == trailer_of(block))
        return false;
    const struct data_rights *rights = &data_rights[condition_of(card, block)];
    return (increment ? rights->increment : rights->decrement) & key;
}

bool classic_operate(struct card *card, enum classic_operation operation, size_t from, size_t to,
                     uint32_t operand)
{
    /* Restore and transfer share the right to decrement. */
    if (!may_operate(card, from, operation == CLASSIC_INCREMENT) || !may_operate(card, to, false) ||
        !classic_is_value(block_at(card, from)))
        return card_fall_back(card);
    uint32_t value = load_le32(block_at(card, from));
    if (operation == CLASSIC_INCREMENT)
        value += operand;
    if (operation == CLASSIC_DECREMENT) {
        value -= operand;
        card->debits++;
    }
    classic_format_value(block_at(card, to), value, block_at(card, from)[ADDRESS_OFFSET]);
    card->writes++;
    return true;
}

void classic_format_value(uint8_t *block, uint32_t value, uint8_t address)
{
    store_le32(block, value);
    store_le32(block + 4, ~value);
    store_le32(block + 8, value);
    block[ADDRESS_OFFSET] = block[ADDRESS_OFFSET + 2] = address;
    block[ADDRESS_OFFSET + 1] = block[ADDRESS_OFFSET + 3] = (uint8_t)~address;
}

bool classic_is_value(const uint8_t *block)
{
    uint8_t expected[CLASSIC_BLOCK];
    classic_format_value(expected, load_le32(block), block[ADDRESS_OFFSET]);
    return memcmp(expected, block, CLASSIC_BLOCK) == 0;
}

static void write_manufacturer_block(struct card *card)
{
    struct buffer block = {0};
    buffer_append(&block, SPAN_OF(card->uid));
    if (card->uid.len == 4)
        buffer_byte(&block, xor_of(card->uid.data, 4));
    buffer_byte(&block, card->sak);
    buffer_add(&block, card->atqa, sizeof(card->atqa));
    buffer_append(&block, span_of_string("bcdefghi"));
    memcpy(card->memory, block.data, CLASSIC_BLOCK);
}

static void setup(struct card *card, struct options *options)
{
    uint8_t trailer[CLASSIC_BLOCK];
    struct octets access = {4, {0xFF, 0x07, 0x80, 0x69}};

    card_invent_uid(card, BYTES(0xC1), 4);
    if (option_hex(options, "uid", 4, 7, &card->uid) && card->uid.len != 4 && card->uid.len != 7)
        options_refuse(options, "uid must be 4 or 7 bytes");
    card->sak = (uint8_t)card->kind->variant;
    card->atqa[0] = (card->sak & ~SAK_ISO14443_4) == CLASSIC_SAK_4K ? 0x02 : 0x04;
    if (card->uid.len == 7)
        card->atqa[0] |= ATQA_DOUBLE_UID;
    option_bytes(options, "atqa", card->atqa, sizeof(card->atqa));
    option_bytes(options, "sak", &card->sak, 1);
    option_switch(options, "changeable-uid", &card->changeable_uid);
    write_manufacturer_block(card);

    memset(trailer, 0xFF, sizeof(trailer));
    option_bytes(options, "key-a", trailer, CLASSIC_KEY);
    option_bytes(options, "key-b", trailer + KEY_B_OFFSET, CLASSIC_KEY);
    option_hex(options, "access", ACCESS_LEN - 1, ACCESS_LEN, &access);
    memcpy(trailer + ACCESS_OFFSET, access.data, ACCESS_LEN);
    for (size_t block = 0; block < card->size / CLASSIC_BLOCK; block = trailer_of(block) + 1)
        memcpy(block_at(card, trailer_of(block)), trailer, CLASSIC_BLOCK);
}

/* A 4-byte UID is followed by its check byte; a 7-byte one by the SAK and an ATQA that says so. */
static void adopt(struct card *card)
{
    bool single = xor_of(card->memory, 5) == 0 &&
                  !((card->memory[8] & 0xF0) == ATQA_DOUBLE_UID && card->memory[9] == 0);
    octets_assign(&card->uid, (struct span){card->memory, single ? 4 : 7});
    if (!single)
        card->atqa[0] |= ATQA_DOUBLE_UID;
}

const struct card_family classic_family = {
    .block_size = CLASSIC_BLOCK,
    .own_size = sizeof(struct classic),
    .classic = true,
    .setup = setup,
    .adopt = adopt,
};
