/* FF 1D, the driver's own: a resident ID card's record, and the SAMV. */
#include "card/family/id_card.h"
#include "pseudo/handler.h"

enum {
    P1_TEXT = 0x01,
    P1_PHOTO = 0x02,
    P1_FINGERPRINTS = 0x03,
    P1_REFUSAL = 0x04,
    P1_SAMV_RESET = 0x10, /* then its status and its id, as in enum samv_request */
    P1_SAMV_ID = 0x12,
    PIECE_SIZE = 256,
};

static enum jmy_error read_piece(struct card *card, const struct apdu *apdu, struct buffer *out)
{
    size_t offset = (size_t)apdu->p2 * PIECE_SIZE;
    struct id_record record;

    if (apdu->p1 == P1_REFUSAL && offset == 0) {
        buffer_add_byte(out, card->state.id.refusal);
        return respond(out, SW_DONE);
    }
    if (apdu->p1 < P1_TEXT || apdu->p1 > P1_FINGERPRINTS || (apdu->p1 == P1_TEXT && offset > 0))
        return respond(out, SW_WRONG_P1_P2);
    if (apdu->data.length > 0 || apdu_le_or(apdu, PIECE_SIZE) != PIECE_SIZE)
        return respond(out, SW_WRONG_LENGTH);

    enum jmy_error error = id_card_record(card, apdu->p1 == P1_TEXT, &record);
    if (error != JMY_OK)
        return conclude(error, SW_REFUSED, out);

    struct span part = record.text;
    if (apdu->p1 != P1_TEXT)
        part = apdu->p1 == P1_PHOTO ? record.photo : record.fingerprints;
    if (offset >= part.length)
        return respond(out, SW_NO_SUCH_BLOCK);
    buffer_add(out, (struct span){part.data + offset, MIN(part.length - offset, PIECE_SIZE)});
    return respond(out, SW_DONE);
}

enum jmy_error id_record_command(struct card *card, const struct apdu *apdu, struct buffer *out)
{
    if (apdu->p1 < P1_SAMV_RESET || apdu->p1 > P1_SAMV_ID)
        return card_kind(card) == CARD_ID ? read_piece(card, apdu, out)
                                          : respond(out, SW_UNSUPPORTED);
    if (apdu->p2 != 0)
        return respond(out, SW_WRONG_P1_P2);
    if (apdu->data.length > 0)
        return respond(out, SW_WRONG_LENGTH);
    return conclude(
        id_card_ask_samv(card->module, (enum samv_request)(apdu->p1 - P1_SAMV_RESET), out),
        SW_REFUSED, out);
}
