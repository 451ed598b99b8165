/* jmyctl samv: the resident ID card's security module. */
#include "jmyctl/direct/access.h"
#include "jmyctl/direct/commands.h"

static enum outcome refused(struct job *job, uint8_t status)
{
    return job_fail(job, FAILED, "SAMV: %s (status %02X)", samv_status_name(status), status);
}

static void put_answer(struct job *job, uint8_t status, struct span data)
{
    put_hex(job->result, "status", BYTES(status));
    if (data.length > 0)
        put_hex(job->result, "data", data);
}

static enum outcome ask(struct job *job, struct access *access, void *request)
{
    const char *operation = *(const char **)request;
    uint8_t room[SAMV_ID_SIZE];
    enum outcome outcome = access_call(access, "SAMV", operation, 0);

    if (outcome != DONE && access->status != JMY_REFUSED)
        return outcome;

    uint8_t status = (uint8_t)message_number(&access->reply, "samv-status", UINT8_MAX);
    struct span data = {room, message_bytes(&access->reply, "data", room, sizeof room)};
    if (access->status == JMY_REFUSED)
        return refused(job, status);
    put_answer(job, status, data);
    if (strcmp(operation, "samv-id") == 0 && data.length == SAMV_ID_SIZE)
        put_text(job->result, "id",
                 job_format(job, "%02u.%02u-%08u-%010u-%010u", read_le32(data.data) & UINT16_MAX,
                            read_le32(data.data) >> 16, read_le32(data.data + 4),
                            read_le32(data.data + 8), read_le32(data.data + 12)));
    return DONE;
}

/* Not through pcscd, where it could fall between two steps of a client's read. */
static enum outcome reset(struct job *job, struct module *module, void *request)
{
    struct span data = NO_BYTES;
    enum jmy_error error = module_samv(module, GROUP_SAMV_RESET, &data);

    (void)request;
    if (error == JMY_REFUSED)
        return refused(job, module_status(module));
    if (error == JMY_OK)
        put_answer(job, module_status(module), data);
    return device_outcome(job, module, "SAMV", error);
}

enum outcome run_samv(struct job *job)
{
    static const char *const names[] = {"status", "id", "reset", NULL};
    const char *operations[] = {"samv-status", "samv-id"};
    unsigned index = 0;
    enum outcome outcome = job_choose(job, "samv", job->words[1], names, &index);

    if (outcome != DONE)
        return outcome;
    return index < COUNT(operations) ? access_run(job, ask, &operations[index])
                                     : device_run(job, reset, NULL);
}
