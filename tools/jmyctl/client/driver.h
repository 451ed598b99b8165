/*
 * The driver in a running pcscd, reached by SCardControl on a direct connection.
 *
 * Such a connection neither powers a card up nor resets it. While another client is connected,
 * its end changes nothing; while none is, its end only restarts pcscd's wait before a power-down.
 */
#ifndef JMY_JMYCTL_CLIENT_DRIVER_H
#define JMY_JMYCTL_CLIENT_DRIVER_H

#include "ifd/service.h"
#include "jmyctl/job.h"

struct driver;

/*
 * Connects to the reader whose module `wanted` names, however its own entry spells it. NOT_FOUND
 * if there is none, or no pcscd; BUSY if other clients keep us out of a reader that may be it;
 * BAD_INPUT if the name fits several; FAILED if a driver of another version may have it.
 */
enum outcome driver_open(struct job *job, const struct options *wanted, struct driver **driver,
                         struct module_facts *facts);

/*
 * BUSY if pcscd is known to have a reader on the same port, bus or server, at any address. FAILED
 * if its driver is of another version, and so cannot say. Otherwise DONE.
 */
enum outcome driver_check_line(struct job *job, const struct options *wanted);

/* Sends one service request, once. */
enum outcome driver_call(struct driver *driver, const char *operation, unsigned value,
                         struct message *reply);

void driver_close(struct driver *driver);

#endif
