#include "jmysim/card/apdu.h"

static size_t length_at(const uint8_t *field, size_t width)
{
    return width == 1 ? field[0] : load_be16(field);
}

bool command_apdu_parse(struct span bytes, struct command_apdu *apdu)
{
    if (bytes.len < APDU_HEADER)
        return false;
    struct span body = span_from(bytes, APDU_HEADER);
    size_t width = body.len >= 3 && body.data[0] == 0 ? 2 : 1;
    *apdu = (struct command_apdu){
        bytes.data[0], bytes.data[1], load_be16(bytes.data + 2), {body.data, 0}, 0, width == 2};
    body = span_from(body, width - 1);
    if (body.len > width) {
        size_t lc = length_at(body.data, width);
        if (lc == 0 || body.len < width + lc)
            return false;
        apdu->data = (struct span){body.data + width, lc};
        body = span_from(body, width + lc);
    }
    if (body.len != width)
        return body.len == 0;
    apdu->le = length_at(body.data, width);
    if (apdu->le == 0)
        apdu->le = (size_t)1 << 8 * width;
    return true;
}

unsigned status_more(size_t remaining)
{
    return SW_MORE | (remaining < APDU_SHORT_LE_MAX ? (unsigned)remaining : 0);
}
