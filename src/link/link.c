#include "link/link.h"

static const struct link_ops *const links[] = {
    [LINK_SERIAL] = &link_serial, [LINK_I2C] = &link_i2c, [LINK_SPI] = &link_spi,
    [LINK_HID] = &link_hid,       [LINK_USB] = &link_usb,
};

enum jmy_error link_open(struct link *link, const struct link_address *address,
                         struct problem *problem)
{
    *link = (struct link){.ops = links[address->kind], .kind = address->kind, .fd = -1};
    enum jmy_error error = link->ops->open(link, address, problem);
    if (error != JMY_OK) {
        link->ops = NULL;
        link->device = 0;
    }
    return error;
}

void link_close(struct link *link)
{
    if (link->ops != NULL)
        link->ops->close(link);
    link->ops = NULL;
    link->device = 0;
}

enum jmy_error link_set_mode(struct link *link, unsigned mode)
{
    if (link->ops->set_mode == NULL || mode == link->mode)
        return JMY_OK;
    enum jmy_error error = link->ops->set_mode(link, mode);
    if (error == JMY_OK)
        link->mode = mode;
    return error;
}

void link_end_exchange(struct link *link)
{
    if (link->ops != NULL && link->ops->end_exchange != NULL)
        link->ops->end_exchange(link);
}
