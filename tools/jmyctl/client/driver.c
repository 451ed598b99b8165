#include "jmyctl/client/driver.h"

#include "jmyctl/client/connection.h"
#include "jmyctl/client/pcsc.h"
#include "jmyctl/client/same_device.h"

struct driver {
    struct job *job;
    const struct options *wanted;
    struct module_facts *facts;
    bool any_address; /* any module on the wanted line will do */
    int matches;      /* readers that fit */
    bool met_other_version;
    const char *reader;
    struct connection *connection;
};

/* What has come of asking a slot. */
struct slot_try {
    bool ruled_out; /* its reader has been asked */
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

static bool is_wanted(const struct driver *driver, const struct module_facts *facts)
{
    return same_line(driver->job, driver->wanted, facts) &&
           (driver->any_address || same_address(driver->wanted, facts));
}

/* Stays connected only to the first slot that belongs to a wanted module. */
static LONG ask_slot(struct driver *driver, const char *name)
{
    struct connection *connection = NULL;
    struct message reply;
    struct module_facts facts;
    LONG code = connection_open(name, &connection);

    if (code != SCARD_S_SUCCESS)
        return code;
    code = connection_ask(connection, "facts", 0, &reply);
    driver->met_other_version |= code == OTHER_VERSION;
    if (code == SCARD_S_SUCCESS)
        facts = service_read_facts(&reply);
    if (code == SCARD_S_SUCCESS && is_wanted(driver, &facts) && ++driver->matches == 1) {
        *driver->facts = facts;
        driver->reader = job_copy(driver->job, text_span(name));
        driver->connection = connection;
    } else {
        connection_close(connection);
    }
    return code;
}

/* A name without addr= may fit several modules on a line, and then we must not pick one. */
static bool is_settled(const struct driver *driver)
{
    const struct options *wanted = driver->wanted;
    bool may_fit_several = !driver->any_address && wanted->addr <= 0 &&
                           link_traits(wanted->address.kind)->is_stream &&
                           driver->facts->address != 0;

    return driver->matches > (may_fit_several ? 1 : 0);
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
        tries[i].ruled_out |= pcsc_same_reader(name, pcsc->states[i].szReader);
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
        for (size_t slot = pcsc->count; slot-- > 0 && !is_settled(driver);) {
            DWORD users =
                pcsc->states[slot].dwEventState & (SCARD_STATE_INUSE | SCARD_STATE_EXCLUSIVE);

            if ((users != 0) == in_use && !tries[slot].ruled_out)
                try_slot(pcsc, driver, tries, slot);
        }
    }
    if (driver->matches > 1)
        return job_fail(pcsc->job, BAD_INPUT, "several modules share %s; add addr= to the name",
                        driver->wanted->label);
    if (driver->matches == 1)
        return DONE;
    if (driver->met_other_version)
        return pcsc_fail(pcsc, OTHER_VERSION);
    for (size_t slot = 0; slot < pcsc->count; slot++) {
        if (!tries[slot].ruled_out)
            return fail(pcsc->job, pcsc->states[slot].szReader, tries[slot].obstacle);
    }
    return job_fail(pcsc->job, NOT_FOUND, "no reader of pcscd's is that module; check any addr=");
}

enum outcome driver_open(struct job *job, const struct options *wanted, struct driver **driver,
                         struct module_facts *facts)
{
    *driver = job_alloc(job, sizeof **driver);
    **driver = (struct driver){.job = job, .wanted = wanted, .facts = facts};
    return pcsc_run(job, find_reader, *driver);
}

enum outcome driver_check_line(struct job *job, const struct options *wanted)
{
    struct module_facts facts = {.address = 0};
    struct driver driver = {.job = job, .wanted = wanted, .facts = &facts, .any_address = true};
    enum outcome outcome = pcsc_run(job, find_reader, &driver);

    driver_close(&driver);
    if (outcome == DONE)
        return BUSY;
    return driver.met_other_version ? outcome : DONE;
}

enum outcome driver_call(struct driver *driver, const char *operation, unsigned value,
                         struct message *reply)
{
    LONG code = connection_ask(driver->connection, operation, value, reply);

    return code == SCARD_S_SUCCESS ? DONE : fail(driver->job, driver->reader, code);
}

void driver_close(struct driver *driver)
{
    if (driver->connection != NULL)
        connection_close(driver->connection);
    driver->connection = NULL;
}
