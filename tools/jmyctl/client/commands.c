#include "jmyctl/client/commands.h"

#include "jmyctl/commands.h"

static const struct subcommand commands[] = {
    {"watch", "", "print each card's UID and type", run_watch, print_fields, 0, 0,
     .flags = WITH(READER) | WITH(COUNT),
     .detail = "Prints a line for each card that comes or goes, on every reader. To get one UID:\n"
               "  jmyctl watch --count 1\n"
               "A SAM counts as a card too; --reader can leave its slot out."},
    {"id-card", "", "print a resident ID card's record", run_id_card, print_fields, 0, 0,
     .flags = WITH(READER) | WITH(WAIT) | WITH(PHOTO) | WITH(FINGERPRINTS) | WITH(FORCE)},
};

const struct command_group client_commands = {"Cards, through pcscd", commands, COUNT(commands)};
