/* The command line. */
#ifndef SIM_HOST_PROGRAM_H
#define SIM_HOST_PROGRAM_H

/* All of jmysim. Returns its exit status. */
int program_run(int argc, char **argv);

#endif
