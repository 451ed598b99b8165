/* Classic access bits, the reach of a password, and card files. */
#include "bench.h"

#include "jmysim/card/ultralight.h"

/* The data sheet's two tables, in its order of rows. Each entry is the keys that may. */
static const struct {
    const char *bits;
    const char *read, *write, *increment, *decrement;
    const char *write_key_a, *write_access, *read_key_b;
} rights[] = {
    {"000", "AB", "AB", "AB", "AB", "A", "", "A"}, {"010", "AB", "", "", "", "", "", "A"},
    {"100", "AB", "B", "", "", "B", "", ""},       {"110", "AB", "B", "B", "AB", "", "", ""},
    {"001", "AB", "", "", "AB", "A", "A", "A"},    {"011", "B", "B", "", "", "B", "B", ""},
    {"101", "B", "", "", "", "", "B", ""},         {"111", "", "", "", "", "", "", ""},
};

static const uint8_t keys[2][CLASSIC_KEY] = {{0xA0, 1, 2, 3, 4, 5}, {0xB0, 1, 2, 3, 4, 5}};

/* A 4K in which the three data groups of every sector have one condition. */
static struct card *card_with(const char *data, const char *trailer)
{
    unsigned c[3];
    char line[160];
    for (size_t i = 0; i < 3; i++)
        c[i] = (data[i] == '1' ? 0x7U : 0) | (trailer[i] == '1' ? 0x8U : 0);
    snprintf(
        line, sizeof(line),
        "model JMY602A; put classic4k key-a=A00102030405 key-b=B00102030405 access=%X%X%X%X%X%X;"
        "value classic4k 4 100",
        15 - c[1], 15 - c[0], c[0], 15 - c[2], c[2], c[1]);
    steps(line);
    return deck_named(&bench.device->deck, "classic4k");
}

static struct card *opened(struct card *card, size_t key)
{
    ck_assert(classic_authenticate(card, 4, key, keys[key]));
    return card;
}

static bool may(const char *allowed, size_t key)
{
    return strchr(allowed, "AB"[key]) != NULL;
}

START_TEST(data_blocks_follow_their_access_bits)
{
    struct card *card = card_with(rights[_i].bits, "011");
    struct buffer data = {0};
    for (size_t key = 0; key < 2; key++) {
        ck_assert_int_eq(classic_read(opened(card, key), 4, &data), may(rights[_i].read, key));
        ck_assert_int_eq(classic_write(opened(card, key), 5, data.data),
                         may(rights[_i].write, key));
        ck_assert_int_eq(classic_operate(opened(card, key), CLASSIC_INCREMENT, 4, 4, 1),
                         may(rights[_i].increment, key));
        ck_assert_int_eq(classic_operate(opened(card, key), CLASSIC_DECREMENT, 4, 4, 1),
                         may(rights[_i].decrement, key));
    }
}
END_TEST

START_TEST(trailers_follow_their_access_bits)
{
    for (size_t key = 0; key < 2; key++) {
        struct card *card = card_with("000", rights[_i].bits);
        const uint8_t *trailer = card->memory + 7 * CLASSIC_BLOCK;
        uint8_t changed[CLASSIC_BLOCK];
        struct buffer data = {0};

        bool useless = key == 1 && rights[_i].read_key_b[0];
        ck_assert_int_eq(classic_read(opened(card, key), 7, &data), !useless);
        ck_assert_int_eq(data.data[0], 0);
        ck_assert_int_eq(data.data[10], may(rights[_i].read_key_b, key) ? 0xB0 : 0);

        memcpy(changed, trailer, sizeof(changed));
        changed[0] = changed[9] = changed[10] = 0x11;
        classic_write(opened(card, key), 7, changed);
        ck_assert_int_eq(trailer[0] == 0x11, may(rights[_i].write_key_a, key));
        ck_assert_int_eq(trailer[10] == 0x11, may(rights[_i].write_key_a, key));
        ck_assert_int_eq(trailer[9] == 0x11, may(rights[_i].write_access, key));
    }
}
END_TEST

/* The page that holds AUTH0 in its last byte, from each chip's data sheet. */
static const struct {
    const char *kind;
    size_t page;
} auth0_pages[] = {
    {"ultralight-ev1-48", 0x10}, {"ultralight-ev1-128", 0x25},
    {"ntag210", 0x10},           {"ntag212", 0x25},
    {"ntag213", 0x29},           {"ntag215", 0x83},
    {"ntag216", 0xE3},
};

START_TEST(auth0_protects_from_its_page_on)
{
    static const uint8_t from_page_5[] = {0, 0, 0, 5};
    static const uint8_t never[] = {0, 0, 0, 0xFF};
    static const uint8_t factory_password[] = {0xFF, 0xFF, 0xFF, 0xFF};
    size_t page = auth0_pages[_i].page;
    struct buffer out = {0};
    char line[80];
    snprintf(line, sizeof(line), "model JMY602A; put %s name=t", auth0_pages[_i].kind);
    steps(line);
    struct card *tag = deck_named(&bench.device->deck, "t");

    ck_assert(ultralight_write(tag, page, from_page_5));
    ck_assert(ultralight_write(tag, 4, never));
    ck_assert(!ultralight_write(tag, 5, never));
    ck_assert(!ultralight_write(tag, page, never));
    ck_assert(ultralight_read(tag, 5, &out));
    ck_assert(ntag_authenticate(tag, factory_password, &out));
    ck_assert(ultralight_write(tag, page, never));
    card_fall_back(tag);
    ck_assert(ultralight_write(tag, 5, never));
}
END_TEST

static struct text cause;

static struct card *load(struct span content, const char *option)
{
    struct options options;
    options_init(&options, &cause);
    options_add_words(&options, &option, option != NULL);
    return card_load(content, 99, 1, &options);
}

static const char *const dumps[][2] = {
    {"mini", NULL},
    {"classic1k", NULL},
    {"classic1k uid=04112233445566", NULL},
    {"classic4k", NULL},
    {"plus2k", NULL},
    {"dual1k", "kind=dual1k"},
    {"ultralight", NULL},
    {"ultralight-c", NULL},
    {"ultralight-ev1-48", NULL},
    {"ultralight-ev1-128", NULL},
    {"ntag203", NULL},
    {"ntag210", "kind=ntag210"},
    {"ntag212", "kind=ntag212"},
    {"ntag213", NULL},
    {"ntag215", NULL},
    {"ntag216", NULL},
    {"icode", NULL},
    {"tagit blocks=80", "kind=tagit"},
    {"felica blocks=3", "kind=felica"},
};

START_TEST(a_raw_dump_gives_the_same_card)
{
    char line[80];
    snprintf(line, sizeof(line), "model JMY613; card %s name=a; poke a 32 CAFE", dumps[_i][0]);
    steps(line);
    const struct card *original = deck_named(&bench.device->deck, "a");
    struct span memory = {original->memory, original->size};
    struct card *copy = load(memory, dumps[_i][1]);
    ck_assert_msg(copy, "%s", cause.data);
    ck_assert_ptr_eq(copy->kind, original->kind);
    ck_assert(span_same((struct span){copy->memory, copy->size}, memory));
    if (copy->technology == TECHNOLOGY_A) {
        ck_assert(span_same(SPAN_OF(copy->uid), SPAN_OF(original->uid)));
        ck_assert_mem_eq(copy->atqa, original->atqa, 2);
    }
    card_destroy(copy);
}
END_TEST

static const char *const same_card[] = {
    "jmysim-card 1\nkind ntag213\nuid 04112233445566\npage 4: DE AD BE EF\n",
    "\xEF\xBB\xBFJMYSIM-CARD 1\r\nKind NTAG213\r\nUID 04 11 22 33 44 55 66\r\nPAGE 4: deadbeef",
    "# mine\n\n  jmysim-card\t1 \rkind: 'ntag213'\ruid = \"04:11:22:33:44:55:66\"\rblock 0x04 : "
    "0xDE 0xAD 0xBE 0xEF # text\r",
    "jmysim-card 1\npage 4:DEADBEEF\nkind=ntag213\nuid\xC2\xA0"
    "04-11-22-33-44-55-66\n",
    "jmysim-card 1\nkind ntag213\npage 0 041122BF 33445566\npage 4 DEADBEEF\n",
    "jmysim-card 1\nkind ntag213\nuid 04112233445566\npage 3: 00000000 DEADBEEF\n",
};

START_TEST(the_text_form_takes_what_people_type)
{
    struct card *card = load(span_of_string(same_card[_i]), NULL);
    ck_assert_msg(card, "%s", cause.data);
    ck_assert_str_eq(card->kind->name, "ntag213");
    ck_assert(span_same(SPAN_OF(card->uid), BYTES(0x04, 0x11, 0x22, 0x33, 0x44, 0x55, 0x66)));
    ck_assert_uint_eq(load_be32(card->memory + 16), 0xDEADBEEF);
    card_destroy(card);
}
END_TEST

START_TEST(the_text_form_may_be_utf16)
{
    struct buffer wide = {2, {0xFF, 0xFE}};
    for (const char *c = same_card[0]; *c; c++)
        buffer_append(&wide, BYTES((uint8_t)*c, 0));
    struct card *card = load(SPAN_OF(wide), NULL);
    ck_assert_msg(card, "%s", cause.data);
    ck_assert_uint_eq(load_be32(card->memory + 16), 0xDEADBEEF);
    card_destroy(card);
}
END_TEST

static const char *const bad_files[][2] = {
    {"", "the file is empty"},
    {"\x01\x02\x03", "a dump of 3 bytes"},
    {"kind mini\n", "starts with 'jmysim-card 1'"},
    {"jmysim-card 2\nkind mini\n", "line 1: this jmysim reads version 1"},
    {"jmysim-card 1\n", "no line that gives the kind"},
    {"jmysim-card 1\nkind maxi\n", "unknown kind of card 'maxi'"},
    {"jmysim-card 1\nkind vpcd\n", "cannot come from a file"},
    {"jmysim-card 1\nkind mini\ncolour red\n", "unknown option 'colour'"},
    {"jmysim-card 1\nkind mini\nuid\n", "line 3: expected a name and a value"},
    {"jmysim-card 1\nkind mini\nuid 0102030405\n", "4 or 7 bytes"},
    {"jmysim-card 1\nkind mini\nblock 20: 00\n", "line 3: the block must be a number from 0 to 19"},
    {"jmysim-card 1\nkind mini\nblock 1: 00\n", "a block has 16 bytes, but the line has 1"},
    {"jmysim-card 1\nkind mini\nblock 1: 0G\n", "hex digits"},
    {"jmysim-card 1\nkind ultralight\npage 15: 00000000 00000000\n", "past the end"},
    {"jmysim-card 1\nkind 'mini\n", "line 2: a quote is not closed"},
};

START_TEST(a_bad_file_names_its_cause)
{
    ck_assert_ptr_null(load(span_of_string(bad_files[_i][0]), NULL));
    ck_assert_msg(strstr(cause.data, bad_files[_i][1]), "%s", cause.data);
}
END_TEST

START_TEST(a_dump_must_fit_its_stated_kind)
{
    static const uint8_t zeros[320];
    ck_assert_ptr_null(load((struct span){zeros, sizeof(zeros)}, "kind=classic1k"));
    ck_assert_str_eq(cause.data, "the dump has 320 bytes, but this classic1k has 1024");
}
END_TEST

void add_card_tests(Suite *suite)
{
    TCase *tests = bench_case(suite, "cards");
    tcase_add_loop_test(tests, data_blocks_follow_their_access_bits, 0, COUNT_OF(rights));
    tcase_add_loop_test(tests, trailers_follow_their_access_bits, 0, COUNT_OF(rights));
    tcase_add_loop_test(tests, auth0_protects_from_its_page_on, 0, COUNT_OF(auth0_pages));
    tcase_add_loop_test(tests, a_raw_dump_gives_the_same_card, 0, COUNT_OF(dumps));
    tcase_add_loop_test(tests, the_text_form_takes_what_people_type, 0, COUNT_OF(same_card));
    tcase_add_loop_test(tests, a_bad_file_names_its_cause, 0, COUNT_OF(bad_files));
    tcase_add_test(tests, the_text_form_may_be_utf16);
    tcase_add_test(tests, a_dump_must_fit_its_stated_kind);
}
