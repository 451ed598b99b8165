#include "jmyctl/client/commands.h"

#include "jmyctl/commands.h"

static const struct subcommand commands[] = {
    {"watch", "", "print each card's UID and type", run_watch, print_fields, 0, 0,
     .flags = WITH(READER) | WITH(COUNT) | WITH(CONTACTLESS) | WITH(PASSIVE) | WITH(READERS) |
              WITH(FOLLOW) | WITH(TAGS),
     .detail =
         "Prints a line for each card that comes or goes, on every reader. A SAM counts as a\n"
         "card too. To wait for one tap and get its UID:\n"
         "  jmyctl watch --contactless --count 1\n"
         "Reading the UID takes a connection, which can get in the way of a program that\n"
         "wants the card to itself. Beside such a program, use --passive."},
    {"status", "", "show whether each reader is online", run_status, print_status, 0, 0,
     .flags = WITH(READER) | WITH(ROOT),
     .detail =
         "Asks the running driver, and sends the module nothing. Exits with 0 if all of this\n"
         "driver's readers are online, and with 3 if one is not or there is none. An entry of\n"
         "reader.conf that gave no reader counts as offline."},
    {"id-card", "", "print a resident ID card's record", run_id_card, print_fields, 0, 0,
     .flags = WITH(READER) | WITH(WAIT) | WITH(PHOTO) | WITH(FINGERPRINTS) | WITH(FORCE) |
              WITH(FOLLOW) | WITH(COUNT),
     .detail =
         "With --follow, prints one record each time an ID card is presented. Other cards are\n"
         "passed over, and a failure is printed and does not end it."},
};

const struct command_group client_commands = {"Cards and readers, through pcscd", commands,
                                              COUNT(commands)};
