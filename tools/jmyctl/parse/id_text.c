#include "jmyctl/parse/id_text.h"

#include "jmyctl/parse/text.h"
#include "module/commands.h"

enum {
    KIND_OFFSET = 248,
    DATE_DIGITS = 8,
    FIELD_ROOM = ID_TEXT_SIZE * 2,
};

enum kind {
    CITIZEN = 1 << 0,
    HMT = 1 << 1, /* a resident of Hong Kong, Macau or Taiwan */
    FOREIGNER = 1 << 2,
    FOREIGNER_2023 = 1 << 3,
    CHINESE = CITIZEN | HMT,
    CITIZEN_LAYOUT = CHINESE | FOREIGNER_2023,
    EVERY_KIND = CITIZEN_LAYOUT | FOREIGNER,
};

static const struct {
    unsigned mark;
    enum kind kind;
    const char *name;
} kinds[] = {
    {' ', CITIZEN, "citizen"},
    {'\0', CITIZEN, "citizen"},
    {'J', HMT, "hmt"},
    {'I', FOREIGNER, "foreigner"},
    {'Y', FOREIGNER_2023, "foreigner2023"},
};

/* Makes a value plainer, in place. What it does not know stays as the card has it. */
typedef void refiner(char text[FIELD_ROOM]);

static void refine_sex(char text[FIELD_ROOM])
{
    if (strcmp(text, "1") == 0)
        snprintf(text, FIELD_ROOM, "male");
    else if (strcmp(text, "2") == 0)
        snprintf(text, FIELD_ROOM, "female");
}

static void refine_date(char text[FIELD_ROOM])
{
    char digits[DATE_DIGITS + 1];

    if (strlen(text) != DATE_DIGITS || strspn(text, "0123456789") != DATE_DIGITS)
        return;
    memcpy(digits, text, sizeof digits);
    snprintf(text, FIELD_ROOM, "%.4s-%.2s-%.2s", digits, digits + 4, digits + 6);
}

static void refine_ethnicity(char text[FIELD_ROOM])
{
    /* GB/T 3304, from code 01. */
    static const char *const names[] = {
        "汉",     "蒙古",   "回",       "藏",     "维吾尔",   "苗",   "彝",     "壮",
        "布依",   "朝鲜",   "满",       "侗",     "瑶",       "白",   "土家",   "哈尼",
        "哈萨克", "傣",     "黎",       "傈僳",   "佤",       "畲",   "高山",   "拉祜",
        "水",     "东乡",   "纳西",     "景颇",   "柯尔克孜", "土",   "达斡尔", "仫佬",
        "羌",     "布朗",   "撒拉",     "毛南",   "仡佬",     "锡伯", "阿昌",   "普米",
        "塔吉克", "怒",     "乌孜别克", "俄罗斯", "鄂温克",   "德昂", "保安",   "裕固",
        "京",     "塔塔尔", "独龙",     "鄂伦春", "赫哲",     "门巴", "珞巴",   "基诺",
    };
    enum {
        OTHER = 97,
        CITIZEN_OF_FOREIGN_DESCENT = 98,
    };
    unsigned code = 0;

    if (!lines_number(text, 10, CITIZEN_OF_FOREIGN_DESCENT, &code))
        return;
    if (code == OTHER)
        snprintf(text, FIELD_ROOM, "其他");
    else if (code == CITIZEN_OF_FOREIGN_DESCENT)
        snprintf(text, FIELD_ROOM, "外国血统中国籍人士");
    else if (code > 0 && code <= COUNT(names))
        snprintf(text, FIELD_ROOM, "%s", names[code - 1]);
}

struct place {
    uint8_t offset, size;
};

static const struct field {
    const char *name;
    unsigned kinds;
    struct place pieces[2];
    refiner *refine;
} layout[] = {
    {"name", CITIZEN_LAYOUT, {{0, 30}}, NULL},
    {"name", FOREIGNER, {{158, 30}}, NULL},
    {"latin_name", FOREIGNER, {{0, 120}}, NULL},
    {"latin_name", FOREIGNER_2023, {{52, 70}, {220, 22}}, NULL},
    {"sex", CITIZEN_LAYOUT, {{30, 2}}, refine_sex},
    {"sex", FOREIGNER, {{120, 2}}, refine_sex},
    {"ethnicity", CITIZEN, {{32, 4}}, refine_ethnicity},
    {"ethnicity_code", CITIZEN, {{32, 4}}, NULL},
    {"country", FOREIGNER, {{152, 6}}, NULL},
    {"country", FOREIGNER_2023, {{242, 6}}, NULL},
    {"birth", CITIZEN_LAYOUT, {{36, 16}}, refine_date},
    {"birth", FOREIGNER, {{220, 16}}, refine_date},
    {"address", CHINESE, {{52, 70}}, NULL},
    {"number", CITIZEN_LAYOUT, {{122, 36}}, NULL},
    {"number", FOREIGNER, {{122, 30}}, NULL},
    {"issuer", CHINESE, {{158, 30}}, NULL},
    {"valid_from", EVERY_KIND, {{188, 16}}, refine_date},
    {"valid_to", EVERY_KIND, {{204, 16}}, refine_date},
    {"pass_number", HMT, {{220, 18}}, NULL},
    {"times_issued", HMT, {{238, 4}}, NULL},
};

static bool add_field(struct span text, const struct field *field, json_object *fields)
{
    uint8_t raw[ID_TEXT_SIZE];
    uint8_t room[FIELD_ROOM] = {0};
    struct buffer utf16 = BUFFER(raw);
    struct buffer utf8 = {.data = room, .size = sizeof room - 1};

    for (size_t i = 0; i < COUNT(field->pieces); i++)
        buffer_add(&utf16,
                   (struct span){text.data + field->pieces[i].offset, field->pieces[i].size});

    bool converted = text_from_utf16le(buffer_span(&utf16), &utf8);
    while (utf8.length > 0 && (room[utf8.length - 1] == ' ' || room[utf8.length - 1] == '\0'))
        room[--utf8.length] = '\0';
    /* A zero inside a value is kept, or it would hide what follows. */
    if (field->refine != NULL && strlen((char *)room) == utf8.length) {
        field->refine((char *)room);
        utf8.length = strlen((char *)room);
    }
    json_object_object_add(fields, field->name,
                           json_object_new_string_len((char *)room, (int)utf8.length));
    wipe(raw, sizeof raw);
    wipe(room, sizeof room);
    return converted;
}

enum jmy_error id_text_decode(struct span text, json_object *fields, struct problem *problem)
{
    size_t row = 0;

    if (text.length != ID_TEXT_SIZE)
        return problem_set(problem, JMY_INVALID, "the ID record's text has %zu bytes, not %d",
                           text.length, ID_TEXT_SIZE);

    unsigned mark = text.data[KIND_OFFSET] | (unsigned)text.data[KIND_OFFSET + 1] << 8;
    while (row < COUNT(kinds) && kinds[row].mark != mark)
        row++;
    if (row == COUNT(kinds))
        return problem_set(problem, JMY_UNSUPPORTED,
                           "the ID record is of an unknown kind, marked U+%04X", mark);
    json_object_object_add(fields, "kind", json_object_new_string(kinds[row].name));
    for (size_t i = 0; i < COUNT(layout); i++) {
        if ((layout[i].kinds & kinds[row].kind) != 0 && !add_field(text, &layout[i], fields))
            return problem_set(problem, JMY_UNSUPPORTED, "iconv cannot convert UTF-16LE here");
    }
    return JMY_OK;
}
