/* Preloaded into a daemon under test. It numbers the file-system calls that concern FAULTS_DATA, and
 * writes the name of each to the file FAULTS_TRACE. Call number FAULTS_AT fails with EIO, or kills
 * the process if FAULTS_KILL is set. While the file FAULTS_NO_THREADS exists, no thread starts. */
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <signal.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

static atomic_long calls;

static int must_fail(const char *call, const char *path) {
    const char *data = getenv("FAULTS_DATA"), *at = getenv("FAULTS_AT");
    if (!path || strncmp(path, data, strlen(data)) != 0) return 0;

    char line[32];
    int flags = O_WRONLY | O_APPEND | O_CREAT;
    long trace = syscall(SYS_openat, AT_FDCWD, getenv("FAULTS_TRACE"), flags, 0600);
    syscall(SYS_write, trace, line, snprintf(line, sizeof line, "%s\n", call));
    syscall(SYS_close, trace);

    if (!at || ++calls != atol(at)) return 0;
    if (getenv("FAULTS_KILL")) raise(SIGKILL);
    errno = EIO;
    return 1;
}

static int must_fail_on(const char *call, int descriptor) {
    char link[32], path[PATH_MAX] = {0};
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    return readlink(link, path, sizeof path - 1) > 0 && must_fail(call, path);
}

#define NEXT(name) ((__typeof__(name) *)dlsym(RTLD_NEXT, #name))
#define BY_PATH(result, name, parameters, ...) \
    result name parameters { return must_fail(#name, path) ? -1 : NEXT(name)(__VA_ARGS__); }
#define BY_DESCRIPTOR(result, name, parameters, ...) \
    result name parameters { return must_fail_on(#name, fd) ? -1 : NEXT(name)(__VA_ARGS__); }
#define OPENING(name)                                                      \
    int name(const char *path, int flags, ...) {                           \
        va_list more;                                                      \
        va_start(more, flags);                                             \
        mode_t mode = (flags & O_CREAT) ? va_arg(more, mode_t) : 0;        \
        va_end(more);                                                      \
        return must_fail(#name, path) ? -1 : NEXT(name)(path, flags, mode); \
    }

OPENING(open)
OPENING(open64)
BY_PATH(int, access, (const char *path, int mode), path, mode)
BY_PATH(int, mkdir, (const char *path, mode_t mode), path, mode)
BY_PATH(int, rename, (const char *path, const char *to), path, to)
BY_PATH(int, stat, (const char *path, struct stat *found), path, found)
BY_PATH(int, statx, (int dir, const char *path, int flags, unsigned mask, struct statx *found), dir, path, flags, mask, found)
BY_PATH(int, unlink, (const char *path), path)
BY_DESCRIPTOR(int, fdatasync, (int fd), fd)
BY_DESCRIPTOR(int, fsync, (int fd), fd)
BY_DESCRIPTOR(int, ftruncate, (int fd, off_t length), fd, length)
BY_DESCRIPTOR(int, unlinkat, (int fd, const char *name, int flags), fd, name, flags)
BY_DESCRIPTOR(ssize_t, pread, (int fd, void *bytes, size_t count, off_t at), fd, bytes, count, at)
BY_DESCRIPTOR(ssize_t, read, (int fd, void *bytes, size_t count), fd, bytes, count)
BY_DESCRIPTOR(ssize_t, write, (int fd, const void *bytes, size_t count), fd, bytes, count)

DIR *opendir(const char *path) { return must_fail("opendir", path) ? NULL : NEXT(opendir)(path); }

int pthread_create(pthread_t *thread, const pthread_attr_t *options, void *(*run)(void *), void *argument) {
    if (NEXT(access)(getenv("FAULTS_NO_THREADS"), F_OK) == 0) return EAGAIN;
    return NEXT(pthread_create)(thread, options, run, argument);
}
