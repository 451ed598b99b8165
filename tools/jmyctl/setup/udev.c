#include "jmyctl/setup/udev.h"

#include "jmyctl/files.h"
#include "jmyctl/output.h"

#include <ctype.h>

#define DEV "/dev/"
/*
 * The owner and not the group, so that dialout, i2c or spi keep their access. Where there is no
 * such user the program fails and the line is skipped; a plain OWNER would have udev log an error.
 */
#define GIVE_TO_PCSCD "PROGRAM=\"/usr/bin/id -un pcscd\", OWNER=\"%c\""

/* It sorts after the rules that make links, such as a Raspberry Pi's 99-com.rules. */
static const char *rule_path(struct job *job, const char *stem)
{
    return job_format(job, "/etc/udev/rules.d/99-%s.rules", stem);
}

static void plan_rule(struct plan *plan, const char *stem, const char *match, bool may_be_modem)
{
    struct job *job = plan->job;
    const char *text =
        job_format(job, "# %s\nACTION!=\"remove\", %s, %s\n", SETUP_MARK, match, GIVE_TO_PCSCD);

    if (may_be_modem)
        text = job_format(job, "%sACTION!=\"remove\", %s, ENV{ID_MM_DEVICE_IGNORE}=\"1\"\n", text,
                          match);
    plan_file(plan, rule_path(job, stem), text);
}

static bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

void udev_plan_node(struct plan *plan, const char *stem, const struct link_address *address)
{
    const struct link_traits *link = link_traits(address->kind);
    struct job *job = plan->job;
    const char *real = file_resolve(job, address->path);
    const char *path = starts_with(address->path, DEV) ? address->path : real;

    if (!link->has_node)
        return;
    if (!starts_with(path, DEV) || starts_with(real, DEV "pts/")) {
        job_note(job, "udev does not manage this device, so it gets no rule");
        udev_plan_removal(plan, stem);
        return;
    }

    char *name = job_format(job, "%s", path + strlen(DEV));
    bool is_symlink = strcmp(path, real) != 0 || strchr(name, '/') != NULL;
    /* Whatever means something to udev becomes its wildcard for one byte. */
    for (char *letter = name; *letter != '\0'; letter++) {
        if (!isalnum((unsigned char)*letter) && strchr("#+-./:@_", *letter) == NULL)
            *letter = '?';
    }
    plan_rule(plan, stem,
              job_format(job, "SUBSYSTEM==\"%s\", %s==\"%s\"", link->subsystem,
                         is_symlink ? "SYMLINK" : "KERNEL", name),
              link->sets_baud);
}

void udev_plan_usb(struct plan *plan, const char *stem, struct usb_id id)
{
    plan_rule(plan, stem,
              job_format(plan->job,
                         "SUBSYSTEM==\"usb|hidraw\", ATTRS{idVendor}==\"%04x\", "
                         "ATTRS{idProduct}==\"%04x\"",
                         id.vendor, id.product),
              false);
}

void udev_plan_removal(struct plan *plan, const char *stem)
{
    plan_file(plan, rule_path(plan->job, stem), NULL);
}
