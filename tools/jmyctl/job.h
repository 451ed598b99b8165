/* One run of one command: what was asked for, and what came of it. */
#ifndef JMY_JMYCTL_JOB_H
#define JMY_JMYCTL_JOB_H

#include "base/error.h"
#include "jmyctl/parse/keys.h"
#include "jmyctl/parse/text.h"
#include "module/commands.h"

#include <json.h>

/* These are the exit codes. */
enum outcome {
    DONE = 0,
    FAILED = 1,
    BAD_INPUT = 2,
    NOT_FOUND = 3,
    BUSY = 4,
    DENIED = 5,
    NO_CARD = 6,
    UNSUPPORTED = 7,
    INCOMPLETE = 8,
    UNCONFIRMED = 9,
};

enum flag {
    FLAG_ALL,
    FLAG_ALLOW,
    FLAG_ALLOW_GROUP,
    FLAG_AS,
    FLAG_AUTO_DETECT,
    FLAG_BLOCKS,
    FLAG_CONTACTLESS,
    FLAG_COUNT,
    FLAG_DATA_ONLY,
    FLAG_DRY_RUN,
    FLAG_FAST,
    FLAG_FINGERPRINTS,
    FLAG_FOLLOW,
    FLAG_FORCE,
    FLAG_FORMAT,
    FLAG_HELP,
    FLAG_INPUT,
    FLAG_JSON,
    FLAG_KEY,
    FLAG_KEYS,
    FLAG_MULTI_CARD,
    FLAG_NAME,
    FLAG_NO_RESTART,
    FLAG_OUTPUT,
    FLAG_PASSIVE,
    FLAG_PASSWORD,
    FLAG_PHOTO,
    FLAG_READER,
    FLAG_READERS,
    FLAG_ROOT,
    FLAG_TAGS,
    FLAG_TRAILERS,
    FLAG_TRUST_ZEROS,
    FLAG_TRY_PASSWORD,
    FLAG_UID_OUTPUT,
    FLAG_UNDO,
    FLAG_VERBOSE,
    FLAG_VERSION,
    FLAG_WAIT,
    FLAG_YES,
    FLAG_LIMIT,
};

struct job {
    char **words; /* what follows the command's name, less the options */
    int word_count;
    const char *flags[FLAG_LIMIT]; /* NULL unless given; "" for one that takes no value */
    struct keys keys;              /* from --key and --keys */
    json_object *result;
    const char *unusable_key; /* of its list of replies that were of no use; NULL for the notes */
    struct problem problem;
    struct kept *kept;
};

typedef enum outcome job_step(struct job *job);

static inline bool job_has(const struct job *job, enum flag flag)
{
    return job->flags[flag] != NULL;
}

/* Zeroed memory that lasts as long as the job, and is then wiped. Ends the program if there is
 * none. */
void *job_alloc(struct job *job, size_t size);

/* Strings that last as long as the job. */
char *job_format(struct job *job, const char *format, ...) __attribute__((format(printf, 2, 3)));
char *job_copy(struct job *job, struct span text);

void job_end(struct job *job);

/* Records the cause, and returns `outcome`. */
#define job_fail(job, outcome, ...)                                                                \
    (problem_set(&(job)->problem, JMY_INVALID, __VA_ARGS__), (outcome))

/* For a failed system call; reads errno. */
enum outcome job_fail_system(struct job *job, const char *action, const char *path);

enum outcome outcome_of(enum jmy_error error);

/* Something that the user should know, whatever the outcome. */
void job_note(struct job *job, const char *text);

/* These take what the user typed; `what` names it in the message. */
enum outcome job_number(struct job *job, const char *what, const char *text, unsigned max,
                        unsigned *number);
enum outcome job_hex_byte(struct job *job, const char *what, const char *text, unsigned *number);

/* `choices` ends with NULL. Letter case is ignored, and `_` stands for `-`. */
enum outcome job_choose(struct job *job, const char *what, const char *text,
                        const char *const *choices, unsigned *index);

/* 1 for on, yes, true or 1; 0 for their opposites. */
enum outcome job_switch(struct job *job, const char *what, const char *text, unsigned *on);

/* Appends the words from `first` on, read as hexadecimal bytes. */
enum outcome job_bytes(struct job *job, int first, struct buffer *bytes);

bool same_word(const char *typed, const char *word);

#endif
