/* Reading and writing whole files. What is read lasts as long as the job, and ends in a NUL. */
#ifndef JMY_JMYCTL_FILES_H
#define JMY_JMYCTL_FILES_H

#include "jmyctl/job.h"

#include <sys/types.h>

/* False with errno set; EFBIG if the file has more than `max_size` bytes. */
bool file_read(struct job *job, const char *path, size_t max_size, struct span *content);

/* A file that the user named; - is standard input. */
enum outcome file_read_input(struct job *job, const char *path, size_t max_size,
                             struct span *content);

/* A secret from the command line, or a line of standard input for -. */
const char *file_secret_word(struct job *job, const char *word);

/* Whoever looks sees the old file or the whole new one. The one in the making is hidden. */
enum outcome file_replace(struct job *job, const char *path, struct span content, mode_t mode);

/* Fails, before any long work, if file_save would. */
enum outcome file_check_new(struct job *job, const char *path);

/* For its owner's eyes only. Replaces a file only with --force. */
enum outcome file_save(struct job *job, const char *path, struct span content);

/* The paths that match, sorted, ending with NULL. `folder` is taken literally. */
const char **file_list(struct job *job, const char *folder, const char *pattern);

/* The path with every link followed, or as it is if that fails. */
const char *file_resolve(struct job *job, const char *path);

const char *file_absolute(struct job *job, const char *path);
const char *file_folder(struct job *job, const char *path);
const char *file_name(const char *path);

#endif
