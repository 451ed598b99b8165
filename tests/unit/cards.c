/* The card layer's parsers, and the commands that its jobs take. */
#include "card/card.h"
#include "card/family/classic.h"
#include "card/family/vicinity.h"
#include "strict.h"

static const struct {
    const char *ats, *atr;
} ats_cases[] = {
    {"06 75 77 81 02 80", "3B 81 80 01 80 80"},
    {"01", "3B 80 80 01 01"},
    {"02 00", "3B 80 80 01 01"},
    {"03 78 80", "3B 80 80 01 01"}, /* it announces more interface bytes than it has */
    {"13 00 01 02 03 04 05 06 07 08 09 0A 0B 0C 0D 0E 0F 10 11",
     "3B 8F 80 01 01 02 03 04 05 06 07 08 09 0A 0B 0C 0D 0E 0F 0E"},
};

START_TEST(an_ats_gives_its_atr)
{
    struct atr atr = atr_contactless(ats_historical(hex(ats_cases[_i].ats)));

    assert_span(atr_span(&atr), hex(ats_cases[_i].atr));
}
END_TEST

START_TEST(other_cards_have_the_atrs_of_part_3)
{
    struct atr atr = atr_storage(STANDARD_14443A_3, NAME_CLASSIC_4K);

    assert_span(atr_span(&atr), hex("3B8F8001804F0CA000000306 03 0002 00000000 69"));
    atr = atr_type_b(hex("50 01020304 1C2D9411 F77185").data, 0x0F);
    assert_span(atr_span(&atr), hex("3B 88 80 01 1C 2D 94 11 F7 71 85 00 BE"));
}
END_TEST

static const struct {
    const char *atr;
    size_t length; /* 0 for none */
    unsigned protocol, fi, di;
} contact_cases[] = {
    {"3B 6C 00 02 43 21 86 38 07 54 42 00 16 0E 5B 2D", 16, 0, 0, 0},
    {"3B 90 18 01 89", 5, 1, 372, 12},
    {"3F 10 94", 3, 0, 512, 8},
    {"3F 10 94 5A", 3, 0, 512, 8},
    {"3B 90 18 10 81", 5, 1, 0, 0},    /* TA2 fixes both */
    {"3B 80 80 1F 07 18", 6, 0, 0, 0}, /* T=15 calls for a check byte too */
    {"3B 10 70", 3, 0, 0, 0},          /* reserved values */
    {"3B 90 18 01", 0, 0, 0, 0},
    {"3B 02 14", 0, 0, 0, 0},
    {"3B 80", 0, 0, 0, 0},
    {"3B F0", 0, 0, 0, 0},
    {"3B", 0, 0, 0, 0},
    {"00 00", 0, 0, 0, 0},
};

START_TEST(a_contact_atr_tells_protocol_and_rate)
{
    struct atr_facts facts;

    bool is_whole = atr_read(hex(contact_cases[_i].atr), &facts);
    ck_assert_uint_eq(is_whole ? facts.length : 0, contact_cases[_i].length);
    ck_assert_uint_eq(facts.protocol, contact_cases[_i].protocol);
    ck_assert_uint_eq(facts.fi, contact_cases[_i].fi);
    ck_assert_uint_eq(facts.di, contact_cases[_i].di);
}
END_TEST

static const struct {
    const char *bytes;
    bool valid;
    size_t lc, le;
} apdu_cases[] = {
    {"00A40000", true, 0, 0},
    {"00B0000000", true, 0, 256},
    {"00A4000001AA", true, 1, 0},
    {"00A4000001AA10", true, 1, 16},
    {"00B00000000000", true, 0, 65536},
    {"00D60000000002AABB", true, 2, 0},
    {"00D60000000002AABB0101", true, 2, 257},
    {"00A400", false, 0, 0},
    {"00A4000002AA", false, 0, 0},
    {"00A4000001AABBCC", false, 0, 0},
    {"00A400000000", false, 0, 0},
    {"00A40000000000AA", false, 0, 0},
    {"00D60000000001AA00", false, 0, 0},
};

START_TEST(an_apdu_is_parsed_and_rebuilt)
{
    struct span bytes = hex(apdu_cases[_i].bytes);
    uint8_t room[16];
    struct buffer out = BUFFER(room);
    struct apdu apdu;

    ck_assert_int_eq(apdu_parse(bytes, &apdu), apdu_cases[_i].valid);
    if (apdu_cases[_i].valid) {
        ck_assert_uint_eq(apdu.data.length, apdu_cases[_i].lc);
        ck_assert_uint_eq(apdu.le, apdu_cases[_i].le);
        apdu_build(&apdu, &out);
        assert_span(buffer_span(&out), bytes);
    }
}
END_TEST

START_TEST(system_information_follows_its_flags)
{
    struct system_info info;

    ck_assert(system_info_parse(hex("0F C0370817000104E0 00 00 1B 03 01"), &info));
    ck_assert_int_eq(info.last_block, 27);
    ck_assert_int_eq(info.ic, 1);
    ck_assert(system_info_parse(hex("0A C0370817000104E0 07 22"), &info));
    ck_assert_int_eq(info.afi, 7);
    ck_assert_int_eq(info.ic, 0x22);
    ck_assert_int_eq(info.last_block, OPTION_UNSET);
    ck_assert(!system_info_parse(hex("0F C0370817000104E0 00 00 1B"), &info));
}
END_TEST

START_TEST(an_id_record_must_fill_its_lengths)
{
    static uint8_t data[4 + 256 + 1024 + 1] = {0x01, 0x00, 0x04, 0x00};
    struct id_record record;

    ck_assert(id_record_parse((struct span){data, sizeof data - 1}, false, &record));
    ck_assert_ptr_eq(record.photo.data, data + 260);
    ck_assert(!id_record_parse(SPAN(data), false, &record));
    ck_assert(!id_record_parse((struct span){data, sizeof data - 2}, false, &record));
    ck_assert(!id_record_parse((struct span){data, 5}, true, &record));
}
END_TEST

/* The strict module's card. On the fake clock, nothing that was read ahead expires by chance. */
static struct card *tap(fake_module *module, enum card_technology technology)
{
    static struct card_context context;
    static struct card card;

    context = (struct card_context){.beep = false};
    card_init(&card, connect_to(module, "/dev/x:baud=115200"), &context);
    ck_assert_int_eq(card_search(&card, technology), JMY_OK);
    return &card;
}

START_TEST(the_read_that_proves_a_key_serves_the_value)
{
    const struct value_change debit = {VALUE_SUBTRACT, 5, 5, 10};
    uint32_t value;

    strict_start(FRAMING_JCP04, 115200, 0);
    strict_knows(CMD_REQUEST_A, "11223344 0400 08");
    strict_knows(CMD_CLASSIC_READ, "64000000 9BFFFFFF 64000000 05FA05FA");
    strict_knows(CMD_VALUE_SUBTRACT, "");
    strict_knows(CMD_VALUE_READ, "5A000000");

    struct card *card = tap(strict_module, CARD_TECHNOLOGY_A);
    unsigned exchanges = module_exchanges(card->module);
    ck_assert_int_eq(classic_authenticate(card, &(struct classic_key){.is_b = false}, 5), JMY_OK);
    ck_assert_int_eq(classic_value_read(card, 5, &value), JMY_OK);
    ck_assert_uint_eq(value, 100);
    ck_assert_int_eq(classic_value_change(card, &debit), JMY_OK);
    ck_assert_int_eq(classic_value_read(card, 5, &value), JMY_OK);
    ck_assert_uint_eq(value, 90);
    ck_assert_uint_eq(module_exchanges(card->module) - exchanges, 3);
}
END_TEST

/* Each byte of a block is the block's number. */
static void module_with_numbered_blocks(struct span frame)
{
    uint8_t blocks[FRAME_REQUEST_DATA_MAX], room[FRAME_REQUEST_MAX];
    struct buffer data = BUFFER(blocks), reply = BUFFER(room);

    if (frame.data[1] != CMD_TAG_READ) {
        strict_module(frame);
        return;
    }
    strict.commands[CMD_TAG_READ].count++;
    for (size_t i = 0; i < (size_t)frame.data[3] * TAG_BLOCK_SIZE; i++)
        buffer_add_byte(&data, frame.data[2] + i / TAG_BLOCK_SIZE);
    encode_reply(FRAMING_JCP04, CMD_TAG_READ, true, buffer_span(&data), &reply);
    fake_reply(buffer_span(&reply), 0);
}

START_TEST(a_tag_read_block_by_block_takes_few_commands)
{
    strict_start(FRAMING_JCP04, 115200, 0);
    strict.name = "JMY501G";
    strict_knows(CMD_TAG_INVENTORY, "00 11000000000104E0");
    strict_knows(CMD_TAG_SYSTEM_INFO, "0F 11000000000104E0 00 00 3F 03 01");

    struct card *card = tap(module_with_numbered_blocks, CARD_TECHNOLOGY_15693);
    for (uint8_t block = 0; block < 64; block++) {
        uint8_t room[TAG_BLOCK_SIZE];
        struct buffer out = BUFFER(room);

        ck_assert_int_eq(vicinity_read(card, block, sizeof room, &out), JMY_OK);
        assert_span(buffer_span(&out), BYTES(block, block, block, block));
    }
    /* The first block alone, and then 32 at most in a command. */
    ck_assert_uint_eq(strict.commands[CMD_TAG_READ].count, 3);
}
END_TEST

TCase *card_tests(void)
{
    TCase *tests = tcase_create("cards");

    tcase_add_loop_test(tests, an_ats_gives_its_atr, 0, COUNT(ats_cases));
    tcase_add_test(tests, other_cards_have_the_atrs_of_part_3);
    tcase_add_loop_test(tests, a_contact_atr_tells_protocol_and_rate, 0, COUNT(contact_cases));
    tcase_add_loop_test(tests, an_apdu_is_parsed_and_rebuilt, 0, COUNT(apdu_cases));
    tcase_add_test(tests, system_information_follows_its_flags);
    tcase_add_test(tests, an_id_record_must_fill_its_lengths);
    tcase_add_test(tests, the_read_that_proves_a_key_serves_the_value);
    tcase_add_test(tests, a_tag_read_block_by_block_takes_few_commands);
    return tests;
}
