#include "jmyctl/backup/commands.h"

#include "jmyctl/commands.h"

static const struct subcommand commands[] = {
    {"dump", "FILE", "save a storage card's memory", run_dump, print_fields, 1, 1,
     .flags = WITH(READER) | WITH(WAIT) | WITH(KEY) | WITH(KEYS) | WITH(PASSWORD) | WITH(FORMAT) |
              WITH(FORCE)},
};

const struct command_group backup_commands = {NULL, commands, COUNT(commands)};
