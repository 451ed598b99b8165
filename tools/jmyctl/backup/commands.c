#include "jmyctl/backup/commands.h"

#include "jmyctl/commands.h"

static const struct subcommand commands[] = {
    {"dump", "FILE", "save a storage card's memory", run_dump, print_fields, 1, 1,
     .flags = WITH(READER) | WITH(WAIT) | WITH(KEY) | WITH(KEYS) | WITH(PASSWORD) | WITH(FORMAT) |
              WITH(BLOCKS) | WITH(FORCE)},
    {"restore", "FILE", "write a dump back to a card", run_restore, print_fields, 1, 1,
     .flags = WITH(READER) | WITH(WAIT) | WITH(KEY) | WITH(KEYS) | WITH(PASSWORD) | WITH(TRAILERS) |
              WITH(DATA_ONLY) | WITH(BLOCKS) | WITH(TRY_PASSWORD) | WITH(TRUST_ZEROS) |
              WITH(DRY_RUN) | WITH(YES),
     .detail =
         "Shows what differs, asks, writes that, and reads it back. FILE is a raw dump, or\n"
         "Proxmark's, Flipper's or MifareClassicTool's. Keys are those that the card has now."},
};

const struct command_group backup_commands = {NULL, commands, COUNT(commands)};
