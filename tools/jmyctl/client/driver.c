#include "jmyctl/client/driver.h"

#include "jmyctl/client/connection.h"
#include "jmyctl/client/pcsc.h"
#include "jmyctl/client/same_device.h"

#include <reader.h>

struct driver {
    struct job *job;
    const struct options *wanted;
    struct module_facts *facts;
    const char *reader;
    struct connection *connection;
};

/* What has come of asking a slot. */
struct slot_try {
    bool ruled_out; /* its reader is another */
    LONG obstacle;  /* why it could not be asked, if another client or polkit is the cause */
};

static enum outcome fail(struct job *job, const char *reader, LONG code)
{
    if (code == SCARD_E_SHARING_VIOLATION)
        return job_fail(job, BUSY,
                        "another program has \"%s\" to itself, and pcscd lets nobody else in "
                        "meanwhile; try again when it has let go",
                        reader);
    return pcsc_fail(&(struct pcsc){.job = job}, code);
}

static LONG control(const struct driver *driver, struct span request, struct buffer *reply)
{
    return connection_control(driver->connection, SCARD_CTL_CODE(SERVICE_CONTROL), request, reply);
}

/* Stays connected only if the slot belongs to the wanted module. */
static LONG ask_slot(struct driver *driver, const char *name)
{
    uint8_t room[SERVICE_REPLY_MAX];
    struct buffer reply = BUFFER(room);
    LONG code = connection_open(name, &driver->connection);

    if (code != SCARD_S_SUCCESS)
        return code;
    code = control(driver, BYTES(SERVICE_FACTS), &reply);

    struct span data = buffer_span(&reply);
    if (code == SCARD_S_SUCCESS && service_cut_status(&data) == JMY_OK &&
        service_read_facts(data, driver->facts) &&
        same_device(driver->job, driver->wanted, driver->facts))
        driver->reader = job_copy(driver->job, text_span(name));
    else
        driver_close(driver);
    return code;
}

/* pcscd ends each name with the number of the slot. */
static bool same_reader(const char *a, const char *b)
{
    return strlen(a) == strlen(b) && strncmp(a, b, strlen(a) - strlen("00")) == 0;
}

static void try_slot(struct pcsc *pcsc, struct driver *driver, struct slot_try *tries, size_t slot)
{
    const char *name = pcsc->states[slot].szReader;
    LONG code = ask_slot(driver, name);

    if (code == SCARD_E_SHARING_VIOLATION || code == SCARD_W_SECURITY_VIOLATION) {
        tries[slot].obstacle = code;
        return;
    }
    for (size_t i = 0; i < pcsc->count; i++)
        tries[i].ruled_out |= same_reader(name, pcsc->states[i].szReader);
}

/*
 * Any slot of a reader will do. Those without a client come first, since no transaction can hold
 * us up there; and sockets before the antenna, where the next client is likeliest to connect.
 */
static enum outcome find_reader(struct pcsc *pcsc, void *request)
{
    struct driver *driver = request;
    enum outcome outcome = pcsc_look(pcsc);
    struct slot_try *tries = job_alloc(pcsc->job, pcsc->count * sizeof *tries);

    if (outcome != DONE)
        return outcome;
    for (int in_use = 0; in_use <= 1; in_use++) {
        for (size_t slot = pcsc->count; slot-- > 0 && driver->connection == NULL;) {
            DWORD users =
                pcsc->states[slot].dwEventState & (SCARD_STATE_INUSE | SCARD_STATE_EXCLUSIVE);

            if ((users != 0) == in_use && !tries[slot].ruled_out)
                try_slot(pcsc, driver, tries, slot);
        }
    }
    if (driver->connection != NULL)
        return DONE;
    for (size_t slot = 0; slot < pcsc->count; slot++) {
        if (!tries[slot].ruled_out)
            return fail(pcsc->job, pcsc->states[slot].szReader, tries[slot].obstacle);
    }
    return job_fail(pcsc->job, NOT_FOUND,
                    "no reader of pcscd's is that module; check any addr=, and restart pcscd if "
                    "the driver was upgraded while it ran");
}

enum outcome driver_open(struct job *job, const struct options *wanted, struct driver **driver,
                         struct module_facts *facts)
{
    *driver = job_alloc(job, sizeof **driver);
    **driver = (struct driver){.job = job, .wanted = wanted, .facts = facts};
    return pcsc_run(job, find_reader, *driver);
}

enum outcome driver_call(struct driver *driver, struct span request, struct buffer *reply)
{
    LONG code = control(driver, request, reply);

    return code == SCARD_S_SUCCESS ? DONE : fail(driver->job, driver->reader, code);
}

void driver_close(struct driver *driver)
{
    if (driver->connection != NULL)
        connection_close(driver->connection);
    driver->connection = NULL;
}
