/* The module's side of SPI. */
#ifndef SIM_CONTROL_SPI_H
#define SIM_CONTROL_SPI_H

#include "jmysim/control/transaction.h"

/* Each word is the bytes of one chip select. */
bool spi_transfer(struct transaction *t);

/* Bytes after which chip select stays low. */
bool spi_hold(struct transaction *t);

bool spi_release(struct transaction *t);

#endif
