/* A module that jmyctl itself has open. */
#ifndef JMY_JMYCTL_DIRECT_DEVICE_H
#define JMY_JMYCTL_DIRECT_DEVICE_H

#include "ifd/service.h"
#include "jmyctl/output.h"
#include "module/commands.h"

enum {
    READ_TRIES = 3, /* for commands that change nothing */
};

enum outcome device_parse(struct job *job, const char *name, struct options *options);

/* The address that tells a module from others on its RS-485 line, or 0 if its name gives none. */
unsigned device_line_address(const struct options *options);

/* The program that has a device locked. */
struct holder {
    const char *name; /* with its process id; NULL if none is known */
    bool is_pcscd;
};

struct holder device_holder(struct job *job, const struct options *options);

/* Fails with what to do about a device that is busy. */
enum outcome device_held(struct job *job, const struct options *options);

/* As driver_check_line if the device is reached over the network, and else DONE. */
enum outcome device_check_remote(struct job *job, const struct options *options);

/* Always pair these three with module_close. */
enum jmy_error device_open(struct job *job, const struct options *options, struct module *module);

/* This one also says what to do about a busy device. */
enum outcome device_connect(struct job *job, const struct options *options, struct module *module);

/*
 * The same, but asks pcscd nothing. A question would make systemd start a pcscd that was stopped.
 */
enum outcome device_connect_without_pcscd(struct job *job, const struct options *options,
                                          struct module *module);

/* `request` is the command's own: what it read from the user before anything was sent. */
typedef enum outcome device_step(struct job *job, struct module *module, void *request);

/* Runs `step` on the device that the job's first word names. */
enum outcome device_run(struct job *job, device_step *step, void *request);

/* DONE, or a failure that says what became of `what`. */
enum outcome device_outcome(struct job *job, const struct module *module, const char *what,
                            enum jmy_error error);
enum outcome facts_outcome(struct job *job, const struct module_facts *facts, const char *what,
                           enum jmy_error error);

/* The same for a command that stores something, which a lost reply leaves in doubt. */
enum outcome device_write_outcome(struct job *job, const struct module *module, const char *what,
                                  enum jmy_error error);

/* Adds model, firmware, link, framing, baud rate and card families. */
void device_describe(const struct module *module, json_object *object);
void facts_describe(const struct module_facts *facts, json_object *object);

#endif
