#include "jmyctl/client/commands.h"

#include "jmyctl/commands.h"

static const struct subcommand commands[] = {
    {"watch", "", "print cards as they come and go", run_watch, print_fields, 0, 0,
     .flags = WITH(READER) | WITH(COUNT)},
    {"id-card", "", "print a resident ID card's record", run_id_card, print_fields, 0, 0,
     .flags = WITH(READER) | WITH(WAIT) | WITH(PHOTO) | WITH(FINGERPRINTS) | WITH(FORCE)},
};

const struct command_group client_commands = {"Cards, through pcscd", commands, COUNT(commands)};
