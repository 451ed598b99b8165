/* The commands. Each finds as many words as its row in main.c allows. */
#ifndef JMY_JMYCTL_COMMANDS_H
#define JMY_JMYCTL_COMMANDS_H

#include "jmyctl/output.h"

/* setup/ */
job_step run_probe, run_setup;
printer print_probe, print_setup;

/* direct/ */
job_step run_settings, run_set, run_factory_reset;
job_step run_eeprom_read, run_eeprom_write, run_store_key;
job_step run_field, run_antenna, run_idle, run_halt, run_leds, run_beep, run_samv, run_raw;
job_step run_cards;
printer print_eeprom;

/* selftest/ */
job_step run_selftest;
printer print_selftest;

/* client/ */
job_step run_watch, run_dump, run_id_card;

#endif
