/* A module's entry in reader.conf. */
#ifndef JMY_JMYCTL_SETUP_ENTRY_H
#define JMY_JMYCTL_SETUP_ENTRY_H

#include "jmyctl/direct/device.h"

#define DRIVER_NAME "libifdjmy.so"
#define SERIAL_DRIVER USB_DROP_DIR "/serial/" DRIVER_NAME

/* The options that tell the driver what to try first, in the form of entry_options' `unless`. */
#define HINT_KEYS ":try-baud=:try-framing="

struct entry {
    const char *name;
    const char *address; /* the link and a lasting path */
    const char *options; /* the user's, each as :key=value */
    const char *probed;  /* those that the module's answer adds, in the same form */
    const char *hints;   /* likewise, those of HINT_KEYS */
};

/* `options` are those of the job's DEVICE. Leaves the name NULL. */
void entry_start(struct job *job, struct entry *entry, const struct options *options);

/* The options of the job's DEVICE and of --as, each as :key=value. */
const char *entry_typed_options(struct job *job);

/* The options of a device name, each as :key=value, less those that `unless` has. */
const char *entry_options(struct job *job, const char *device_name, const char *unless);

/* The same list with that value for `key`, in its old place or else at the end. */
const char *entry_with_option(struct job *job, const char *options, const char *key,
                              const char *value);

/* The hints for a module that is not as its model was shipped, in an entry with `options`. */
const char *entry_hints(struct job *job, const struct options *options,
                        const struct module_facts *facts);

/* Adds what lets the reader outlive an absent device, and a name if there is none yet. */
void entry_learn(struct job *job, struct entry *entry, const struct options *options,
                 const struct module_facts *facts);

const char *entry_device_name(struct job *job, const struct entry *entry);

/* Its lines, or a failure if pcscd or the driver could not read them. */
enum outcome entry_text(struct job *job, const struct entry *entry, const char **text);

#endif
