#include "jmyctl/setup/commands.h"
#include "jmyctl/setup/entry.h"
#include "jmyctl/setup/nodes.h"

static enum outcome probe(struct job *job, struct module *module, void *request)
{
    struct entry entry;
    const char *text = NULL;

    (void)request;
    device_describe(module, job->result);
    entry_start(job, &entry, job->words[0], &module->options);
    if (module_is_samv_only(module))
        entry.name = "ID card reader";
    else
        entry_learn(job, &entry, module);
    if (module_link(module)->kind == LINK_HID || module_link(module)->kind == LINK_USB)
        job_note(job, "pcscd hot-plugs a USB device once jmyctl setup has added its id; use the "
                      "entry instead only if the reader needs options");

    enum outcome outcome = entry_text(job, &entry, &text);
    if (outcome == DONE) {
        put_text(job->result, "device_name", entry_device_name(job, &entry));
        put_text(job->result, "entry", text);
    }
    return outcome;
}

enum outcome run_probe(struct job *job)
{
    if (job->word_count > 0)
        return device_run(job, probe, NULL);
    nodes_list(job);
    if (get_item(job->result, "candidates", 0) == NULL)
        return job_fail(job, NOT_FOUND,
                        "no serial port, I2C or SPI bus, or USB HID device was found; check the "
                        "cable, or that the bus is enabled");
    job_note(job, "nothing was sent to these; jmyctl probe DEVICE asks one of them");
    return DONE;
}

void print_probe(json_object *result)
{
    json_object *entry = json_object_get(json_object_object_get(result, "entry"));

    json_object_object_del(result, "entry");
    json_object_object_del(result, "device_name");
    print_fields(result);
    if (entry != NULL) {
        puts("\n# For reader.conf; jmyctl setup installs it.");
        print_block("", json_object_get_string(entry));
    }
    json_object_put(entry);
}
