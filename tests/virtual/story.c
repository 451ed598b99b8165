#include "story.h"

#include "threads.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

static struct entry entries[ENTRIES_MAX];
static size_t total;

static void print(const struct entry *entry)
{
    static const char *const formats[][2] = {
        [ENTRY_APDU] = {"Lun", "gets"}, [ENTRY_RESPONSE] = {"Lun", "answers"},
        [ENTRY_SENT] = {"port", ">"},   [ENTRY_REPLY] = {"module", "replies"},
        [ENTRY_READ] = {"port", "<"},   [ENTRY_FORGED] = {"module", "is spared"},
    };

    fprintf(stderr, "%12.6f  ", (double)entry->time / SECOND);
    if (entry->kind == ENTRY_NOTE) {
        fprintf(stderr, "%.*s\n", (int)entry->len, entry->data);
        return;
    }
    fprintf(stderr, "%s %X %s", formats[entry->kind][0], entry->who, formats[entry->kind][1]);
    for (size_t i = 0; i < entry->len; i++)
        fprintf(stderr, " %02X", entry->data[i]);
    fputc('\n', stderr);
}

void story_add(enum entry_kind kind, unsigned who, struct span bytes)
{
    static bool live;
    struct entry *entry = &entries[(total - 1) % ENTRIES_MAX];

    if (total == 0)
        live = getenv("JMY_STORY") != NULL;
    if (kind != ENTRY_READ || entry->kind != kind || entry->who != who ||
        entry->len + bytes.len > ENTRY_SIZE) {
        if (live && total > 0)
            print(entry);
        entry = &entries[total++ % ENTRIES_MAX];
        entry->time = time_now();
        entry->kind = kind;
        entry->who = who;
        entry->len = 0;
    }
    bytes.len = smaller(bytes.len, ENTRY_SIZE);
    memcpy(entry->data + entry->len, bytes.data, bytes.len);
    entry->len += bytes.len;
}

void story_note(const char *format, ...)
{
    char line[ENTRY_SIZE];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(line, sizeof(line), format, arguments);
    va_end(arguments);
    story_add(ENTRY_NOTE, 0, (struct span){(const uint8_t *)line, strlen(line)});
}

const struct entry *story_entry(size_t age)
{
    return age < smaller(total, ENTRIES_MAX) ? &entries[(total - 1 - age) % ENTRIES_MAX] : NULL;
}

void story_print(size_t count)
{
    while (count-- > 0)
        if (story_entry(count))
            print(story_entry(count));
}
