#include "jmyctl/setup/commands.h"

#include "jmyctl/commands.h"

static const struct subcommand commands[] = {
    {"probe", "[DEVICE]", "name a module, or list candidates", run_probe, print_probe, 0, 1,
     .detail = "With no DEVICE, nothing is sent to any device."},
    {"setup", "DEVICE", "make pcscd serve a module", run_setup, print_setup, 0, 1,
     .flags = WITH(DRY_RUN) | WITH(UNDO) | WITH(ALL) | WITH(NAME) | WITH(ROOT) | WITH(NO_RESTART),
     .detail = "Installs a reader.conf entry or a USB id, and a udev rule; then restarts pcscd."},
};

const struct command_group setup_commands = {"Setting up", commands, COUNT(commands)};
