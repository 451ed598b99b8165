/* Faults that wait for a request to hit. */
#ifndef SIM_DEVICE_FAULT_H
#define SIM_DEVICE_FAULT_H

#include "jmysim/card/deck.h"
#include "jmysim/module/wire.h"

enum fault_kind {
    FAULT_LOST,
    FAULT_CORRUPT,
    FAULT_CUT,
    FAULT_DOUBLE,
    FAULT_LATE,
    FAULT_NOISE,
    FAULT_UID,
    FAULT_TEAR_BEFORE,
    FAULT_TEAR_AFTER,
    FAULT_REBOOT,
    FAULT_UNPLUG,
    FAULT_ANSWER_LOST,
    FAULT_MISS,
    FAULT_SWAP,
    FAULT_TORN,
    FAULT_LONGER,
    FAULT_SHORTER,
    FAULT_EMPTY,
    FAULT_REFUSED,
    FAULT_NONE,
};

enum {
    FAULTS_MAX = 32,
    NOISE_BURST_MAX = 8,
};

extern const char *const fault_names[];

struct fault {
    enum fault_kind kind;
    bool code_given, at_given;
    unsigned code;
    unsigned card; /* the id of the card that a swap brings, or 0 for any */
    size_t count, skip, at;
    double rate; /* negative for a one-shot */
    nanos time;  /* 0 if not given */
};

struct faults {
    size_t count;
    struct fault armed[FAULTS_MAX];
    unsigned long injected[FAULT_NONE];
    struct random random;
};

/* `word` is the kind and its options. */
bool faults_arm(struct faults *faults, const struct deck *deck, const char *const *word,
                size_t count, struct text *error);
/* Swaps cards if a swap is due before this request, which can still meet another fault. */
bool faults_swap_cards(struct faults *faults, unsigned code, struct deck *deck);
/* The fault that hits this request; its kind may be FAULT_NONE. */
struct fault faults_draw(struct faults *faults, unsigned code);
/* The same for FAULT_ANSWER_LOST, which is drawn once the request has reached a card. */
struct fault faults_draw_at_card(struct faults *faults, unsigned code);
/* The same for FAULT_TORN, which is drawn once the request has changed a storage card's block. */
struct fault faults_draw_at_write(struct faults *faults, unsigned code);
/* Applies those kinds that change a reply's bytes. */
void faults_damage(struct faults *faults, const struct fault *fault, struct buffer *reply);
/* Applies those kinds that change the length of its data, and leave it a good frame. */
void fault_reshape(const struct fault *fault, struct wire_rules rules, struct buffer *reply);
/* Appends `count` random bytes, or a few if it is 0. */
void faults_noise(struct faults *faults, size_t count, struct buffer *out);
void faults_describe(const struct faults *faults, struct text *out);

#endif
