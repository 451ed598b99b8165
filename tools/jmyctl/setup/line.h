/* Several modules on one RS-485 line. Each has an entry of its own, told apart by addr=. */
#ifndef JMY_JMYCTL_SETUP_LINE_H
#define JMY_JMYCTL_SETUP_LINE_H

#include "jmyctl/setup/installed.h"

/* An entry for another address on the line that `options` name, whoever wrote it; or NULL. */
const struct installed *line_neighbour(struct job *job, const struct installed *all,
                                       const struct options *options);

/* Fails if `options` have no addr=, and so could mean any of several entries. */
enum outcome line_check_named(struct job *job, const struct installed *all,
                              const struct options *options);

/* Fails if an entry has the server that `options` name, under another name or address. */
enum outcome line_check_spelling(struct job *job, const struct installed *all,
                                 const struct options *options);

/* Fails if the line has no room for the entry that `options` describe. */
enum outcome line_check_room(struct job *job, const struct installed *all,
                             const struct options *options);

/* Fails if another entry on the line has `address`. */
enum outcome line_check_address_free(struct job *job, const struct installed *all,
                                     const struct options *options, unsigned address);

/* Notes each other entry on the line whose module was set up at another rate than `baud`. */
void line_note_rates(struct job *job, const struct installed *all, const struct options *options,
                     unsigned baud);

#endif
