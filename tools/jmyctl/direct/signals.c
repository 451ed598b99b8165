/* The LEDs and the buzzer. */
#include "jmyctl/direct/access.h"
#include "jmyctl/direct/commands.h"

enum {
    BEEP_DEFAULT_MS = 100,
    BEEP_MAX_MS = 2550,
};

static enum outcome set_leds(struct job *job, struct access *access, void *request)
{
    unsigned bitmap = *(unsigned *)request;
    enum outcome outcome = access_call(access, "setting the LEDs", "leds", bitmap);

    if (outcome == DONE)
        put_hex(job->result, "leds", BYTES((uint8_t)bitmap));
    return outcome;
}

enum outcome run_leds(struct job *job)
{
    unsigned bitmap = 0;
    enum outcome outcome = job_hex_byte(job, "BITMAP", job->words[1], &bitmap);

    return outcome == DONE ? access_run(job, set_leds, &bitmap) : outcome;
}

static enum outcome beep(struct job *job, struct access *access, void *request)
{
    unsigned length = *(unsigned *)request;
    enum outcome outcome = access_call(access, "sounding the buzzer", "beep", length);

    if (outcome == DONE)
        put_number(job->result, "milliseconds", length);
    return outcome;
}

enum outcome run_beep(struct job *job)
{
    unsigned length = BEEP_DEFAULT_MS;
    enum outcome outcome = DONE;

    if (job->word_count > 1)
        outcome = job_number(job, "MILLISECONDS", job->words[1], BEEP_MAX_MS, &length);
    return outcome == DONE ? access_run(job, beep, &length) : outcome;
}
