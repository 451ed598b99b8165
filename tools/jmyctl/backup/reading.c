#include "jmyctl/backup/reading.h"

bool dump_read(struct dump *dump, unsigned block, unsigned count)
{
    struct pcsc *pcsc = dump->pcsc;
    size_t size = (size_t)count * dump->block_size;

    if (!pcsc_send(pcsc, BYTES(0xFF, 0xB0, 0x00, (uint8_t)block, (uint8_t)size)) ||
        pcsc->data.length != size)
        return false;
    memcpy(dump->memory + (size_t)block * dump->block_size, pcsc->data.data, size);
    while (count-- > 0)
        dump->read[block++] = true;
    return true;
}
