/* Faults that wait for a request to hit. */
#ifndef SIM_DEVICE_FAULT_H
#define SIM_DEVICE_FAULT_H

#include "jmysim/util/random.h"
#include "jmysim/util/text.h"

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
    FAULT_NONE,
};

enum {
    FAULTS_MAX = 32,
    NOISE_BURST_MAX = 8,
};

extern const char *const fault_names[];

struct fault {
    enum fault_kind kind;
    bool aimed, at_given;
    unsigned code;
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
bool faults_arm(struct faults *faults, const char *const *word, size_t count, struct text *error);
/* The fault that hits this request; its kind may be FAULT_NONE. */
struct fault faults_draw(struct faults *faults, unsigned code);
/* The same for FAULT_ANSWER_LOST, which is drawn once the request has reached a card. */
struct fault faults_draw_at_card(struct faults *faults, unsigned code);
/* Applies those kinds that change a reply's bytes. */
void faults_damage(struct faults *faults, const struct fault *fault, struct buffer *reply);
/* Appends `count` random bytes, or a few if it is 0. */
void faults_noise(struct faults *faults, size_t count, struct buffer *out);
void faults_describe(const struct faults *faults, struct text *out);

#endif
