#include "jmyctl/files.h"

#include "cardfile/lines.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <libgen.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    SECRET_LINE_SIZE = 128,
};

static bool read_all(struct job *job, int fd, size_t max_size, struct span *content)
{
    uint8_t *data = job_alloc(job, max_size + 1);
    size_t length = 0;
    ssize_t got = 0;

    while (length <= max_size && (got = read(fd, data + length, max_size + 1 - length)) > 0)
        length += (size_t)got;
    if (length > max_size)
        errno = EFBIG;
    *content = (struct span){data, length};
    return got == 0;
}

bool file_read(struct job *job, const char *path, size_t max_size, struct span *content)
{
    int fd = open(path, O_RDONLY | O_NOCTTY | O_CLOEXEC);
    struct stat status;

    if (fd < 0)
        return false;
    if (fstat(fd, &status) == 0 && S_ISREG(status.st_mode) && status.st_size > 0)
        max_size = (size_t)MIN((off_t)max_size, status.st_size);

    bool whole = read_all(job, fd, max_size, content);
    int cause = errno;
    close(fd);
    errno = cause;
    return whole;
}

enum outcome file_read_input(struct job *job, const char *path, size_t max_size,
                             struct span *content)
{
    if (strcmp(path, "-") == 0 ? read_all(job, STDIN_FILENO, max_size, content)
                               : file_read(job, path, max_size, content))
        return DONE;
    if (errno == EFBIG)
        return job_fail(job, BAD_INPUT, "%s is longer than %zu bytes", path, max_size);
    return job_fail_system(job, "read", path) == DENIED ? DENIED : BAD_INPUT;
}

const char *file_secret_word(struct job *job, const char *word)
{
    char *line = job_alloc(job, SECRET_LINE_SIZE);

    if (strcmp(word, "-") != 0)
        return word;
    /* Unbuffered, so that no copy stays behind. */
    setvbuf(stdin, NULL, _IONBF, 0);
    if (fgets(line, SECRET_LINE_SIZE, stdin) == NULL)
        return "";
    lines_make_plain(line);
    return line;
}

static bool write_all(int fd, struct span content)
{
    while (content.length > 0) {
        ssize_t written = write(fd, content.data, content.length);

        if (written < 0)
            return false;
        content = span_from(content, (size_t)written);
    }
    return fsync(fd) == 0;
}

static enum outcome write_draft_and_rename(struct job *job, const char *path, struct span content,
                                           mode_t mode)
{
    char *draft = job_format(job, "%s/.jmyctl-XXXXXX", file_folder(job, path));
    int fd = mkostemp(draft, O_CLOEXEC);
    enum outcome outcome = DONE;

    if (fd < 0)
        return job_fail_system(job, "write", path);
    /* A draft is private already, and FAT refuses every change of mode. */
    if ((mode != (S_IRUSR | S_IWUSR) && fchmod(fd, mode) != 0) || !write_all(fd, content) ||
        rename(draft, path) != 0) {
        outcome = job_fail_system(job, "write", path);
        unlink(draft);
    }
    close(fd);
    return outcome;
}

enum outcome file_replace(struct job *job, const char *path, struct span content, mode_t mode)
{
    sigset_t all;
    sigset_t before;

    /* No signal may end the program while the draft exists. A limit on size then gives EFBIG. */
    sigfillset(&all);
    sigdelset(&all, SIGXFSZ);
    pthread_sigmask(SIG_BLOCK, &all, &before);

    void (*on_size_limit)(int) = signal(SIGXFSZ, SIG_IGN);
    enum outcome outcome = write_draft_and_rename(job, path, content, mode);
    signal(SIGXFSZ, on_size_limit);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return outcome;
}

enum outcome file_check_new(struct job *job, const char *path)
{
    struct stat status;

    if (*path == '\0' || strcmp(path, "-") == 0)
        return job_fail(job, BAD_INPUT, "name a file: these bytes do not go to standard output");
    if (lstat(path, &status) == 0) {
        if (!S_ISREG(status.st_mode))
            return job_fail(job, BAD_INPUT, "%s exists and is not a plain file", path);
        if (!job_has(job, FLAG_FORCE))
            return job_fail(job, BAD_INPUT, "%s exists; --force replaces it", path);
    }
    if (access(file_folder(job, path), W_OK | X_OK) != 0)
        return job_fail_system(job, "write", path) == DENIED ? DENIED : BAD_INPUT;
    return DONE;
}

enum outcome file_save(struct job *job, const char *path, struct span content)
{
    enum outcome outcome = file_check_new(job, path);

    return outcome == DONE ? file_replace(job, path, content, S_IRUSR | S_IWUSR) : outcome;
}

const char **file_list(struct job *job, const char *folder, const char *pattern)
{
    struct dirent **entries = NULL;
    int count = scandir(folder, &entries, NULL, versionsort);
    const char **paths = job_alloc(job, ((size_t)MAX(count, 0) + 1) * sizeof *paths);
    size_t used = 0;

    for (int i = 0; i < count; i++) {
        if (fnmatch(pattern, entries[i]->d_name, FNM_PERIOD) == 0)
            paths[used++] = job_format(job, "%s/%s", folder, entries[i]->d_name);
        free(entries[i]);
    }
    free(entries);
    return paths;
}

const char *file_resolve(struct job *job, const char *path)
{
    char real[PATH_MAX];

    return realpath(path, real) != NULL ? job_format(job, "%s", real) : path;
}

const char *file_absolute(struct job *job, const char *path)
{
    if (*path == '/')
        return path;
    return job_format(job, "%s/%s", file_resolve(job, "."),
                      strncmp(path, "./", 2) == 0 ? path + 2 : path);
}

const char *file_folder(struct job *job, const char *path)
{
    return dirname(job_format(job, "%s", path));
}

const char *file_name(const char *path)
{
    const char *slash = strrchr(path, '/');

    return slash != NULL ? slash + 1 : path;
}
