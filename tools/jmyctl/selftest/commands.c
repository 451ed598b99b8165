#include "jmyctl/selftest/commands.h"

#include "jmyctl/commands.h"

static const struct subcommand commands[] = {
    {"selftest", "DEVICE", "report how a real module behaves", run_selftest, print_selftest, 1, 1,
     .flags = WITH(KEY) | WITH(KEYS) | WITH(NO_RESTART),
     .detail = "Put cards on the antenna first. Nothing is written to them or to the module.\n"
               "If pcscd has the DEVICE, it is stopped meanwhile, which takes sudo."},
};

const struct command_group selftest_commands = {NULL, commands, COUNT(commands)};
