/* jmyctl selftest: runs each experiment, and reports. */
#include "commit.h"
#include "jmyctl/selftest/commands.h"
#include "jmyctl/selftest/doubts.h"
#include "jmyctl/setup/system.h"

#define UNUSABLE "unusable_replies"

enum {
    REPORT_FORMAT = 1,
};

/* Numbered from 1, and named as in jmysim. */
static const struct {
    const char *name;
    experiment *run;
} doubts[] = {
    {"request-in-session", try_request_in_session},
    {"empty-apdu", try_empty_apdu},
    {"after-refusal", try_after_refusal},
    {"long-response", try_long_response},
    {"aa-checksum", try_aa_checksum},
    {"bad-command", try_bad_command},
    {"other-technology", try_other_technology},
    {"t0-response", try_t0_response},
    {"extra-byte", try_extra_byte},
    {"hid-reports", try_hid_reports},
    {"search-time", try_search_time},
    {"partial-frame", try_partial_frame},
    {"reply-delay", try_reply_delay},
    {"echo", try_echo},
    {"mute-card", try_mute_card},
    {"spi-select", try_spi_select},
    {"second-reset", try_second_reset},
    {"i2c-short-read", try_i2c_short_read},
    {"zero-length", try_zero_length},
    {"bad-pps", try_bad_pps},
};

static void report(struct job *job, size_t index, struct finding finding)
{
    static const struct {
        const char *state, *detail;
    } words[] = {
        [SETTLED] = {"settled", "evidence"},
        [OPEN] = {"open", "needs"},
        [NOT_APPLICABLE] = {"not-applicable", "reason"},
        [DISTURBED] = {"open", "needs"},
    };
    json_object *doubt = put_item(job->result, "doubts");

    put_number(doubt, "number", (int64_t)index + 1);
    put_text(doubt, "name", doubts[index].name);
    put_text(doubt, "state", words[finding.state].state);
    if (finding.state == SETTLED)
        put_text(doubt, "setting", finding.setting);
    put_text(doubt, words[finding.state].detail, finding.detail);
}

static enum outcome run_experiments(struct job *job, struct bench *bench)
{
    struct module *module = bench->module;
    unsigned disturbed = 0;

    for (size_t i = 0; i < COUNT(doubts); i++) {
        struct finding finding = RETRY;

        progress("Test %zu of %zu: %s", i + 1, COUNT(doubts), doubts[i].name);
        for (int tries = 0; tries < READ_TRIES && finding.state == DISTURBED; tries++) {
            finding = doubts[i].run(bench);
            if (!module_connected(module))
                return job_fail(job, FAILED, "the module stopped answering in test %zu, %s", i + 1,
                                doubts[i].name);
        }
        disturbed += finding.state == DISTURBED;
        report(job, i, finding);
    }
    field_restart(module);
    if (get_item(job->result, UNUSABLE, 0) != NULL)
        return job_fail(job, INCOMPLETE,
                        "some of the module's replies were of no use, which may be why tests stay "
                        "open. The report lists them; please attach it to a bug report");
    if (disturbed > 0)
        return job_fail(job, INCOMPLETE,
                        "%u of the tests went wrong each time; see that the cards lie still",
                        disturbed);
    return DONE;
}

/* The device's name is left out of the report, since it may hold an adapter's serial number. */
static enum outcome selftest(struct job *job, struct module *module)
{
    struct bench *bench = job_alloc(job, sizeof *bench);

    bench->job = job;
    bench->module = module;
    device_describe(module, job->result);
    put_hex(job->result, "info", (struct span){module->info.raw, module->info.raw_length});
    if (module_is_samv_only(module))
        json_object_object_del(job->result, "info"); /* there it is the SAMV's serial number */

    enum jmy_error error = field_survey(module, &bench->field);
    if (!module_connected(module))
        return device_outcome(job, module, "looking for cards", error);

    json_object *cards = put_list(job->result, "cards");
    for (size_t i = 0; i < bench->field.count; i++)
        json_object_array_add(cards,
                              json_object_new_string(field_type_name(&bench->field.cards[i])));

    struct module_facts facts = module_facts(module);
    field_note_limits(job, &facts, &bench->field);
    return run_experiments(job, bench);
}

enum outcome run_selftest(struct job *job)
{
    struct module *module = job_alloc(job, sizeof *module);
    struct options options;
    bool stopped_pcscd = false;
    enum outcome outcome = device_parse(job, job->words[0], &options);

    if (outcome != DONE)
        return outcome;
    keys_add_well_known(&job->keys);
    put_number(job->result, "selftest", REPORT_FORMAT);
    put_text(job->result, "version", PACKAGE_VERSION);
    if (COMMIT[0] != '\0')
        put_text(job->result, "commit", COMMIT);
    job->unusable_key = UNUSABLE;
    outcome = system_take_device(job, &options, module, &stopped_pcscd);
    if (outcome == DONE)
        outcome = selftest(job, module);
    module_close(module);
    /* A client may have started it meanwhile, and then it has found the device busy. */
    if (stopped_pcscd && system_restart_pcscd(job))
        job_note(job,
                 "pcscd was stopped for the test, and starts again when a program asks for it");
    return outcome;
}

void print_selftest(json_object *result)
{
    json_object *list = json_object_get(put_list(result, "doubts"));
    json_object *unusable = json_object_get(put_list(result, UNUSABLE));

    json_object_object_del(result, "doubts");
    json_object_object_del(result, UNUSABLE);
    print_fields(result);
    for (size_t i = 0; i < json_object_array_length(unusable); i++)
        print_line(stdout, "unusable reply: %s",
                   json_object_get_string(json_object_array_get_idx(unusable, i)));
    json_object_put(unusable);
    putchar('\n');
    for (size_t i = 0; i < json_object_array_length(list); i++) {
        json_object *doubt = json_object_array_get_idx(list, i);

        printf("%2zu %-19s", i + 1, get_text(doubt, "name"));
        if (get_text(doubt, "setting") != NULL)
            printf("%-12s %s\n", get_text(doubt, "setting"), get_text(doubt, "evidence"));
        else if (get_text(doubt, "needs") != NULL)
            printf("%-13sneeds %s\n", "(open)", get_text(doubt, "needs"));
        else
            printf("%-13s%s\n", "-", get_text(doubt, "reason"));
    }
    json_object_put(list);
}
