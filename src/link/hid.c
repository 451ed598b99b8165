/* USB HID by hidapi: a frame fills consecutive unnumbered reports of 64 bytes. */
#include "link/link.h"
#include "link/private.h"

#include <fcntl.h>
#include <hidapi.h>
#include <limits.h>
#include <linux/hidraw.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

enum {
    HID_REPORT_SIZE = 64,
};

/* hidraw wants the report's number first, and 0 for an unnumbered one. */
struct hid_report {
    uint8_t number;
    uint8_t data[HID_REPORT_SIZE];
};

enum hid_transfer {
    HID_SEND_OUTPUT,
    HID_SET_FEATURE,
    HID_GET_FEATURE,
    HID_GET_INPUT,
};

/* The link's state. */
struct hid {
    hid_device *device;
    char path[LINK_PATH_SIZE];
    bool has_answered;
    /* Where replies are fetched: */
    enum {
        REPLIES_UNTRIED,
        REPLIES_GO,
        REPLIES_STAY
    } replies;                      /* once they have been fetched */
    uint8_t stale[HID_REPORT_SIZE]; /* what is fetched until the reply is ready, if not zeros */
    uint8_t marker_reply[HID_REPORT_SIZE];
    /* A transfer that the device has not taken yet, on each of its two pipes; or NULL. */
    struct link_task *stuck_output, *stuck_control;
};

/* Choosing and opening the module's hidraw node. */

enum {
    /* pcscd hears of an interface before the kernel has made its node and udev has opened it up. */
    NODE_WAIT = SECONDS(2),
    /* That takes longer while udev is at work, as when a small host boots. */
    BUSY_UDEV_WAIT = SECONDS(30),
};

enum {
    PAGE_DESKTOP = 0x01,
    PAGE_CONSUMER = 0x0C,
};

/* What people type and point with. Whole pages will not do: raw-data devices borrow them. */
static const struct {
    unsigned short page, usage;
} input_devices[] = {
    {PAGE_DESKTOP, 0x02},  /* mouse */
    {PAGE_DESKTOP, 0x06},  /* keyboard */
    {PAGE_DESKTOP, 0x07},  /* keypad */
    {PAGE_DESKTOP, 0x80},  /* power and sleep keys */
    {PAGE_CONSUMER, 0x01}, /* media keys */
};

/*
 * Enumerating and opening free and set hidapi's global error string, with no lock of their own.
 * pcscd may hold several copies of the driver and one of hidapi, so a static mutex would not do.
 * The lock of a stream that pcscd never reads is one that every copy can reach.
 */
static void lock_hidapi(void)
{
    flockfile(stdin);
}

static void unlock_hidapi(void)
{
    hid_exit(); /* on hidraw this only frees that string, which unloading the driver would leak */
    funlockfile(stdin);
}

/* An id of 0 matches any. */
static struct hid_device_info *list_devices(uint16_t vendor, uint16_t product)
{
    lock_hidapi();
    struct hid_device_info *list = hid_enumerate(vendor, product);
    unlock_hidapi();
    return list;
}

static bool is_input_collection(const struct hid_device_info *info)
{
    for (size_t i = 0; i < COUNT(input_devices); i++) {
        if (info->usage_page == input_devices[i].page && info->usage == input_devices[i].usage)
            return true;
    }
    return false;
}

/* hidapi lists a node once for each of its collections, and a report sent reaches them all. */
static bool is_input_device(const struct hid_device_info *list, const char *path)
{
    struct stat node;
    struct stat listed;

    if (stat(path, &node) != 0)
        return false;
    for (const struct hid_device_info *info = list; info != NULL; info = info->next) {
        if (is_input_collection(info) && info->path != NULL && stat(info->path, &listed) == 0 &&
            listed.st_rdev == node.st_rdev)
            return true;
    }
    return false;
}

/* hidapi 0.13.1 uses freed memory when this fails, so it is given only nodes that pass. */
static bool is_hidraw(int fd)
{
    int size = 0;

    return ioctl(fd, HIDIOCGRDESCSIZE, &size) == 0;
}

/* hid_open_path, made safe for threads. */
static hid_device *link_hid_open_path(const char *path)
{
    int fd = open(path, O_RDWR | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    hid_device *device = NULL;

    if (fd < 0)
        return NULL;
    if (is_hidraw(fd)) {
        lock_hidapi();
        device = hid_open_path(path);
        unlock_hidapi();
    }
    close(fd);
    return device;
}

static enum jmy_error open_hidapi(struct link *link, const char *path, struct problem *problem)
{
    if (!is_hidraw(link->fd))
        return problem_set(problem, JMY_INVALID,
                           "%s is not a HID device; those are named like /dev/hidraw0", path);

    struct hid *hid = calloc(1, sizeof *hid);
    if (hid == NULL)
        return problem_set(problem, JMY_NO_MEMORY, "out of memory");
    hid->device = link_hid_open_path(path);
    if (hid->device == NULL) {
        free(hid);
        return problem_set(problem, JMY_IO, "%s: hidapi cannot open it; check the cable", path);
    }
    snprintf(hid->path, sizeof hid->path, "%s", path);
    link->state = hid;
    return JMY_OK;
}

/* hidapi hides its descriptor, so the lock is held on a second one. */
static enum jmy_error open_node(struct link *link, const char *path, struct problem *problem)
{
    enum jmy_error error = link_open_node(link, path, problem);

    if (error != JMY_OK)
        return error;
    error = link_lock_node(link, path, problem);
    if (error == JMY_OK)
        error = open_hidapi(link, path, problem);
    if (error != JMY_OK)
        close(link->fd);
    return error;
}

static bool sysfs_directory(const char *node, char directory[PATH_MAX])
{
    char name[sizeof "/sys/dev/char/4294967295:4294967295"];
    dev_t device = link_device_at(node);

    if (device == 0)
        return false;
    snprintf(name, sizeof name, "/sys/dev/char/%u:%u", major(device), minor(device));
    return realpath(name, directory) != NULL;
}

static bool belongs_to(const struct hid_device_info *info, const struct link_address *usb)
{
    char parent[PATH_MAX];
    char child[PATH_MAX];

    if (usb->interface >= 0 && info->interface_number != usb->interface)
        return false;
    if (!sysfs_directory(usb->path, parent) || !sysfs_directory(info->path, child))
        return false;
    size_t length = strlen(parent);
    return strncmp(child, parent, length) == 0 && child[length] == '/';
}

/* The numbers of hidraw nodes change, so a name that was a module's may now be a keyboard's. */
static enum jmy_error open_by_path(struct link *link, const char *path, struct problem *problem)
{
    struct hid_device_info *list = list_devices(0, 0);
    bool refused = is_input_device(list, path);

    hid_free_enumeration(list);
    if (refused)
        return problem_set(problem, JMY_NO_DEVICE,
                           "%s is a keyboard or a mouse, not a module; hidraw numbers change, so "
                           "name the module as hid:VID/PID",
                           path);
    return open_node(link, path, problem);
}

/* Takes the first free node that fits. JMY_UNSUPPORTED if there are only keyboards and mice. */
static enum jmy_error open_by_id(struct link *link, const struct link_address *address,
                                 struct problem *problem)
{
    enum jmy_error error = problem_set(
        problem, JMY_NO_DEVICE,
        "no hidraw node for %04x/%04x; check the id with lsusb, and that it is plugged in",
        address->vendor, address->product);

    struct hid_device_info *list = list_devices(address->vendor, address->product);
    for (const struct hid_device_info *info = list; info != NULL && error != JMY_OK;
         info = info->next) {
        /* To hidapi an id of 0 is a wildcard. */
        if (info->vendor_id != address->vendor || info->product_id != address->product ||
            info->path == NULL || (address->path[0] != '\0' && !belongs_to(info, address)))
            continue;
        if (!is_input_device(list, info->path))
            error = open_node(link, info->path, problem);
        else if (error == JMY_NO_DEVICE)
            error = problem_set(problem, JMY_UNSUPPORTED,
                                "%s is a keyboard or a mouse, not a module", info->path);
    }
    hid_free_enumeration(list);
    return error;
}

/* udev keeps this file for as long as it has events to handle. */
static bool is_udev_busy(void)
{
    return access("/run/udev/queue", F_OK) == 0;
}

/*
 * Finds the hidraw node that `address` means: by its path, by its ids, or by the USB device and
 * interface that it belongs to. Sets link->fd to the locked node, and link->state.
 */
static enum jmy_error link_hid_acquire(struct link *link, const struct link_address *address,
                                       struct problem *problem)
{
    bool names_node = address->path[0] != '\0';
    struct link_poll wait = link_poll_until(clock_now() + NODE_WAIT);
    enum jmy_error error;

    if (names_node && address->kind == LINK_HID)
        return open_by_path(link, address->path, problem);
    do {
        if (is_udev_busy())
            wait.deadline = MIN(clock_now() + NODE_WAIT, wait.since + BUSY_UDEV_WAIT);
        error = open_by_id(link, address, problem);
    } while ((error == JMY_NO_DEVICE || error == JMY_DENIED) && names_node &&
             access(address->path, F_OK) == 0 && link_poll_again(&wait));
    return error == JMY_UNSUPPORTED ? JMY_NO_DEVICE : error;
}

static void link_hid_release(struct link *link)
{
    struct hid *hid = link->state;

    link_task_release(hid->stuck_output);
    link_task_release(hid->stuck_control);
    hid_close(hid->device);
    wipe(hid, sizeof *hid);
    free(hid);
    close(link->fd);
}

/*
 * The kernel gives a device 5 s for each transfer, and has no way to shorten that. A search makes
 * many, while pcscd plugs in no other reader. So until the device has answered, each transfer runs
 * in a task that can be left behind.
 */

#define PATIENCE MILLISECONDS(700)

struct job {
    char path[LINK_PATH_SIZE];
    enum hid_transfer transfer;
    struct hid_report report;
    int result;
};

static int transfer_on(hid_device *device, enum hid_transfer transfer, struct hid_report *report)
{
    uint8_t *bytes = (uint8_t *)report;

    switch (transfer) {
    case HID_SEND_OUTPUT:
        return hid_write(device, bytes, sizeof *report);
    case HID_SET_FEATURE:
        return hid_send_feature_report(device, bytes, sizeof *report);
    case HID_GET_FEATURE:
        return hid_get_feature_report(device, bytes, sizeof *report);
    default:
        return hid_get_input_report(device, bytes, sizeof *report);
    }
}

/* With a handle of its own, since the link may be closed meanwhile. */
static void run_job(void *data)
{
    struct job *job = data;
    hid_device *device = link_hid_open_path(job->path);

    if (device == NULL)
        return;
    job->result = transfer_on(device, job->transfer, &job->report);
    hid_close(device);
}

/* The bytes moved, with the report's number, or less than 0 for a failure. */
static int link_hid_transfer(struct hid *hid, enum hid_transfer transfer, struct hid_report *report)
{
    struct link_task **task =
        transfer == HID_SEND_OUTPUT ? &hid->stuck_output : &hid->stuck_control;

    if (*task != NULL && link_task_wait(*task, 0) == NULL)
        return -1;
    link_task_release(*task);
    *task = NULL;
    if (hid->has_answered)
        return transfer_on(hid->device, transfer, report);

    struct job job = {.transfer = transfer, .report = *report, .result = -1};
    memcpy(job.path, hid->path, sizeof job.path);
    *task = link_task_start(run_job, NULL, &job, sizeof job);

    const struct job *done = *task != NULL ? link_task_wait(*task, clock_now() + PATIENCE) : NULL;
    if (done == NULL)
        return -1;
    *report = done->report;
    return done->result;
}

/* Frames in reports. */

enum {
    BYTE_NANOS = 10000000 / HID_REPORT_SIZE, /* a report in 10 ms, a common polling interval */
};

static enum jmy_error hid_link_set_mode(struct link *link, unsigned mode)
{
    if (mode != LINK_HID_REPORTS && mode != LINK_HID_FEATURES && mode != LINK_HID_GET_INPUT)
        return JMY_INVALID;
    link->pushes = mode == LINK_HID_REPORTS;
    return JMY_OK;
}

static enum jmy_error hid_link_open(struct link *link, const struct link_address *address,
                                    struct problem *problem)
{
    link->mode = LINK_HID_REPORTS;
    link->byte_nanos = BYTE_NANOS;
    link->report_size = HID_REPORT_SIZE;
    hid_link_set_mode(link, link->mode);
    return link_hid_acquire(link, address, problem);
}

/*
 * Tells an unplug from a refused report type or a signal. hidapi does not promise to keep errno,
 * but a hidraw node polls as hung up once its device has gone.
 */
static bool is_unplugged(const struct link *link)
{
    struct pollfd watch = {.fd = link->fd};

    return poll(&watch, 1, 0) > 0;
}

/* It takes no deadline: stopping between reports would leave the module in mid-frame. */
static enum jmy_error send_reports(const struct link *link, struct span frame)
{
    struct hid_report report;
    enum hid_transfer transfer =
        link->mode == LINK_HID_FEATURES ? HID_SET_FEATURE : HID_SEND_OUTPUT;
    size_t done = 0;

    while (done < frame.length) {
        size_t size = MIN(frame.length - done, sizeof report.data);

        report = (struct hid_report){0};
        memcpy(report.data, frame.data + done, size);
        if (link_hid_transfer(link->state, transfer, &report) <= 0)
            break;
        done += size;
    }
    wipe(&report, sizeof report);
    if (done == frame.length)
        return JMY_OK;
    if (is_unplugged(link))
        return JMY_IO;
    return done > 0 ? JMY_DAMAGED : JMY_TIMEOUT;
}

/* By GET_REPORT. Like hid_read: the bytes got, 0 for none yet, or less for a failure. */
static int fetch_report(const struct link *link, struct link_read *step)
{
    static const uint8_t zeros[HID_REPORT_SIZE];
    const struct hid *hid = link->state;
    struct hid_report report = {0};
    int got = link_hid_transfer(
        link->state, link->mode == LINK_HID_FEATURES ? HID_GET_FEATURE : HID_GET_INPUT, &report);

    if (got > 0) {
        size_t size = MIN((size_t)got - sizeof report.number, step->room);

        if (step->first && (span_equal(SPAN(report.data), SPAN(zeros)) ||
                            span_equal(SPAN(report.data), SPAN(hid->stale))))
            size = 0;
        memcpy(step->data, report.data, size);
        got = (int)size;
    }
    wipe(&report, sizeof report);
    return got;
}

static int read_report(struct link *link, struct link_read *step, micros deadline)
{
    const struct hid *hid = link->state;

    if (link->mode == LINK_HID_FEATURES)
        return fetch_report(link, step);

    int got = hid_read_timeout(hid->device, step->data, step->room,
                               link->pushes ? link_milliseconds_until(deadline) : 0);
    /*
     * A module that sends input reports by itself may answer GET_REPORT too, with an old one. If
     * it was merely too slow for the first mode, it shows that here, and is not asked again.
     */
    if (got > 0)
        link->pushes = true;
    return got != 0 || link->pushes ? got : fetch_report(link, step);
}

static enum jmy_error hid_link_receive(struct link *link, struct link_read *step, micros deadline)
{
    struct hid *hid = link->state;
    struct link_poll wait = link_poll_until(deadline);

    do {
        int got = read_report(link, step, deadline);

        if (got > 0) {
            step->got = (size_t)got;
            hid->has_answered = true;
            return JMY_OK;
        }
        if (got < 0 && is_unplugged(link))
            return JMY_IO;
    } while (link_poll_again(&wait));
    return JMY_TIMEOUT;
}

/* Waits for a report that is not stale, which then is. */
static bool fetch_stale(struct link *link, micros deadline)
{
    struct hid *hid = link->state;
    uint8_t report[HID_REPORT_SIZE] = {0};
    struct link_read step = {.data = report, .room = sizeof report, .first = true};
    bool came = hid_link_receive(link, &step, deadline) == JMY_OK && !link->pushes;

    if (came)
        memcpy(hid->stale, report, sizeof report);
    wipe(report, sizeof report);
    return came;
}

/*
 * Firmware may leave a reply to be fetched again until it has the next. If the two are alike,
 * nothing shows when that is. So there the marker's reply, which is like no other, is put between
 * them.
 */
static bool displace_old_reply(struct link *link, struct span frame, micros deadline)
{
    struct hid *hid = link->state;
    struct span marker = {link->marker, link->marker_length};
    bool is_first = hid->replies == REPLIES_UNTRIED;
    bool stays = fetch_stale(link, 0);

    if (is_first)
        hid->replies = stays ? REPLIES_STAY : REPLIES_GO;

    bool holds_marker = span_equal(SPAN(hid->stale), SPAN(hid->marker_reply));
    if (holds_marker && span_equal(frame, marker))
        wipe(hid->stale, sizeof hid->stale);
    if (!stays || holds_marker || span_equal(frame, marker))
        return true;
    /* At first nothing new need come, since it is by the marker that a module is found. */
    if (send_reports(link, marker) != JMY_OK || (!fetch_stale(link, deadline) && !is_first))
        return false;
    memcpy(hid->marker_reply, hid->stale, sizeof hid->stale);
    return true;
}

static void hid_link_end_exchange(struct link *link)
{
    struct hid *hid = link->state;

    wipe(hid->stale, sizeof hid->stale);
}

static enum jmy_error hid_link_send(struct link *link, struct span frame, micros deadline)
{
    const struct hid *hid = link->state;

    hid_link_end_exchange(link);
    if (!link->pushes && link->marker_length > 0 && hid->replies != REPLIES_GO &&
        !displace_old_reply(link, frame, deadline)) {
        hid_link_end_exchange(link);
        return is_unplugged(link) ? JMY_IO : JMY_TIMEOUT;
    }
    return send_reports(link, frame);
}

const struct link_ops link_hid = {
    .open = hid_link_open,
    .close = link_hid_release,
    .set_mode = hid_link_set_mode,
    .send = hid_link_send,
    .receive = hid_link_receive,
    .end_exchange = hid_link_end_exchange,
};
