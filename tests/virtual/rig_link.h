/*
 * A rig as the driver's link sees it. jmysim's headers clash with the driver's, so it uses neither.
 */
#ifndef TESTS_VIRTUAL_RIG_LINK_H
#define TESTS_VIRTUAL_RIG_LINK_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

struct rig;

/* NULL if nothing is plugged in there, or if it is `busy`. */
struct rig *rig_open(const char *path, bool *busy);
void rig_close(struct rig *rig);

/* These fail, with false or -1, if the port has been unplugged since it was opened. */
bool rig_set_baud(struct rig *rig, unsigned baud);
bool rig_write(struct rig *rig, const uint8_t *data, size_t len);
/* 0 if nothing has come by the deadline. */
ssize_t rig_read(struct rig *rig, uint8_t *data, size_t room, int64_t deadline);

#endif
