/* Showing the stored settings, and restoring the factory's. */
#include "jmyctl/direct/settings.h"

#include "jmyctl/direct/access.h"
#include "jmyctl/direct/commands.h"

enum {
    SETTINGS_OFFSET = 20, /* after name, version and date */
};

const unsigned jcp_bauds[JCP_BAUD_COUNT] = {19200, 115200, 9600, 38400, 57600};

int settings_in(const struct module_facts *facts, enum stored setting)
{
    size_t offset = SETTINGS_OFFSET + (size_t)setting;
    bool is_afi = setting == STORED_AFI || setting == STORED_AFI_ENABLED;
    struct model model = model_identify(facts->info.name, facts->framing, false);

    if ((model.abilities & CAN_SETTINGS) == 0 || offset >= facts->info.raw_length)
        return OPTION_UNSET;
    /* Older models list these bytes as reserved. The address came along with the RF power. */
    if ((is_afi && (facts->cards & CARDS_ISO15693) == 0) ||
        (setting == STORED_ADDRESS && facts->info.raw_length <= SETTINGS_OFFSET + STORED_RF_POWER))
        return OPTION_UNSET;
    return facts->info.raw[offset];
}

int settings_get(const struct module *module, enum stored setting)
{
    struct module_facts facts = module_facts(module);

    return settings_in(&facts, setting);
}

static void put_uid_output(json_object *result, uint8_t bits)
{
    const char *when = (bits & UID_OUTPUT_CONTINUOUS) != 0 ? "continuous" : "on";

    put_text(result, "uid_output", (bits & UID_OUTPUT_ON) != 0 ? when : "off");
    if ((bits & UID_OUTPUT_ASCII) != 0)
        put_text(result, "uid_format", "ascii");
}

static void put_setting(json_object *result, enum stored setting, uint8_t value, bool afi_enabled)
{
    switch (setting) {
    case STORED_BAUD:
        if (value < JCP_BAUD_COUNT)
            put_number(result, "baud", jcp_bauds[value]);
        break;
    case STORED_ADDRESS:
        put_hex(result, "address", BYTES(value));
        break;
    case STORED_I2C_ADDRESS:
        put_hex(result, "i2c_address", BYTES(value >> 1));
        break;
    case STORED_MULTI_CARD:
        put_text(result, "multi_card", value != 0 ? "on" : "off");
        break;
    case STORED_AFI:
        if (afi_enabled)
            put_hex(result, "afi", BYTES(value));
        else
            put_text(result, "afi", "off");
        break;
    case STORED_AFI_ENABLED:
        break;
    case STORED_INTERVAL:
        put_number(result, "interval", value * INTERVAL_UNIT_MS);
        break;
    case STORED_AUTO_DETECT:
        put_text(result, "auto_detect", value != 0 ? "on" : "off");
        break;
    case STORED_UID_OUTPUT:
        put_uid_output(result, value);
        break;
    case STORED_RF_POWER:
        put_number(result, "rf_power", value);
        break;
    }
}

static enum outcome show_settings(struct job *job, struct access *access, void *request)
{
    struct module_facts *facts = &access->facts;
    enum outcome outcome = access_call(access, "reading the settings", "info", 0);

    (void)request;
    if (outcome != DONE)
        return outcome;
    *facts = service_read_facts(&access->reply);
    for (enum stored setting = STORED_BAUD; setting <= STORED_RF_POWER; setting++) {
        int value = settings_in(facts, setting);

        if (value != OPTION_UNSET)
            put_setting(job->result, setting, (uint8_t)value,
                        settings_in(facts, STORED_AFI_ENABLED) > 0);
    }
    if (facts->baud != 0)
        put_number(job->result, "baud", facts->baud);
    if (json_object_object_length(job->result) == 0)
        return job_fail(job, UNSUPPORTED, "the %s reports no settings", facts->info.name);
    return DONE;
}

enum outcome run_settings(struct job *job)
{
    return access_run(job, show_settings, NULL);
}

static enum outcome reset_to_factory(struct job *job, struct module *module, void *request)
{
    const struct command reset = {
        .code = CMD_FACTORY_RESET, .data = text_span("RESET"), .flags = COMMAND_REQUIRED};
    enum jmy_error error =
        module_can(module, CAN_SETTINGS) ? module_call(module, &reset, NULL) : JMY_UNSUPPORTED;

    (void)request;
    if (error == JMY_OK) {
        put_truth(job->result, "reset", true);
        job_note(job, "the factory's settings take effect once the module is powered off and on; "
                      "if its device name has baud= or addr=, change that then");
    }
    return device_write_outcome(job, module, "factory reset", error);
}

enum outcome run_factory_reset(struct job *job)
{
    if (!job_has(job, FLAG_YES))
        return job_fail(job, BAD_INPUT,
                        "a factory reset loses the module's stored settings; add --yes to do it");
    return device_run(job, reset_to_factory, NULL);
}
