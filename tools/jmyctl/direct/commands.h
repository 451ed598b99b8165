/* The commands that act on a module. Their rows are in commands.c. */
#ifndef JMY_JMYCTL_DIRECT_COMMANDS_H
#define JMY_JMYCTL_DIRECT_COMMANDS_H

#include "jmyctl/output.h"

job_step run_settings, run_factory_reset;
job_step run_eeprom_read, run_eeprom_write, run_store_key;
job_step run_field, run_antenna, run_idle, run_halt, run_leds, run_beep, run_samv, run_raw;
job_step run_cards;
printer print_eeprom;

#endif
