/*
 * A lock on an SPI controller, for all of our readers and tools. The kernel runs another device's
 * message even while one chip select is held low, and both modules would then take it for theirs.
 */
#ifndef JMY_LINK_SPI_BUS_H
#define JMY_LINK_SPI_BUS_H

#include "link/link.h"

struct spi_bus {
    int lock, queue; /* descriptors to flock; -1 if sysfs does not show the controller */
    bool locked;
};

/* The bus of a spidev node. NULL if memory is short. */
struct spi_bus *spi_bus_open(const char *node);

void spi_bus_close(struct spi_bus *bus);

/* JMY_TIMEOUT if another module had the bus until the deadline. Harmless if it is ours already. */
enum jmy_error spi_bus_lock(struct spi_bus *bus, micros deadline);

void spi_bus_unlock(struct spi_bus *bus);

#endif
