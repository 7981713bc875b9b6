/*
 * libgqlcache: the C client for gqlcached.
 *
 * Text in and out is UTF-8 JSON, ended by a NUL. The library keeps no pointer that you pass it.
 * Every `char *` that it hands you is yours, to release with gqlcache_free().
 *
 * An `out` parameter receives the result, or on failure {"kind": ..., "message": ...}. An `error`
 * parameter receives NULL, or the same failure. Either may itself be NULL.
 *
 * Any thread may call any function, but nothing may overlap or follow gqlcache_close().
 * A client does not survive fork().
 */

#ifndef GQLCACHE_H
#define GQLCACHE_H

/* Generated from src/: UPDATE_HEADER=1 cargo test -p gqlcache-c header */

#include <stdint.h>

/**
 * How a call went. Later releases may add failures.
 */
typedef enum GqlcacheStatus {
  /**
   * It worked. A miss is no failure.
   */
  GQLCACHE_STATUS_OK = 0,
  /**
   * An argument is NULL or not UTF-8, or the library cannot use it. Nothing was sent.
   */
  GQLCACHE_STATUS_INVALID_ARGUMENT = 1,
  /**
   * There is no daemon, or it did not answer in time. Go to the network.
   */
  GQLCACHE_STATUS_UNAVAILABLE = 2,
  /**
   * The daemon refused the request, and changed nothing. `kind` says why.
   */
  GQLCACHE_STATUS_REFUSED = 3,
  /**
   * A fault in the library.
   */
  GQLCACHE_STATUS_INTERNAL = 4,
} GqlcacheStatus;

/**
 * A handle on one cache. It reconnects by itself, and restores its watches.
 */
typedef struct GqlcacheClient GqlcacheClient;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * The library's release, such as "0.1.0". The text is static: do not free it.
 */
const char *gqlcache_version(void);

/**
 * Makes a client, which connects in the background; no daemon is no failure here.
 *
 * `options` holds the parameters of the protocol's `open`, of which only "namespace" is required,
 * and optionally "socket", "trustedUids", "daemon", "timeoutMs", "deadlineMs", "fetchPolicy" and
 * "sendQueued". An unknown option gives a warning. `*client` receives the client, or NULL on
 * failure.
 */
enum GqlcacheStatus gqlcache_open(const char *options,
                                  struct GqlcacheClient **client,
                                  char **error);

/**
 * Ends a client, with its watches, leases, layers and descriptor. NULL is allowed.
 * An async call that has had no reply yet may or may not take effect.
 */
void gqlcache_close(struct GqlcacheClient *client);

/**
 * Releases text that the library handed out. NULL is allowed.
 */
void gqlcache_free(char *text);

/**
 * Looks a query up: {"query", "variables"?, "lease"?, "document"?, ...} gives
 * {"status", "data", "epoch", "lease"?, "document"?, ...}.
 *
 * With "lease": "onMiss" it waits while another app fetches, so a main loop should use
 * gqlcache_call_async(). Hand a lease back with gqlcache_put() or gqlcache_abandon().
 */
enum GqlcacheStatus gqlcache_get(const struct GqlcacheClient *client,
                                 const char *params,
                                 char **out);

/**
 * Records a response, with its errors if it has any: {"query", "variables"?, "data", "errors"?,
 * "lease"?, "epoch"?, "tookMs"?, ...} gives {"stored", "persisted", "reason"?}.
 */
enum GqlcacheStatus gqlcache_put(const struct GqlcacheClient *client,
                                 const char *params,
                                 char **out);

/**
 * Gives a lease up, so that another app may fetch: {"lease"} gives {}.
 */
enum GqlcacheStatus gqlcache_abandon(const struct GqlcacheClient *client,
                                     const char *params,
                                     char **out);

/**
 * Removes an object or a field: {"id"?, "fieldName"?, "args"?} gives {"evicted", ...}.
 */
enum GqlcacheStatus gqlcache_evict(const struct GqlcacheClient *client,
                                   const char *params,
                                   char **out);

/**
 * Logs out: removes the namespace's data from memory and disk, and gives {"epoch"}.
 * After a failure, take it that the data is still there.
 */
enum GqlcacheStatus gqlcache_purge(const struct GqlcacheClient *client, char **out);

/**
 * Calls any method of the protocol but `open`, `watch`, `unwatch` and `monitor`.
 * NULL `params` stand for {}.
 */
enum GqlcacheStatus gqlcache_call(const struct GqlcacheClient *client,
                                  const char *method,
                                  const char *params,
                                  char **out);

/**
 * Starts gqlcache_call() without waiting. The outcome is the event
 * {"event": "reply", "id", "result" | "error"}. `*id` receives its id, unless `id` is NULL.
 */
enum GqlcacheStatus gqlcache_call_async(const struct GqlcacheClient *client,
                                        const char *method,
                                        const char *params,
                                        uint64_t *id,
                                        char **error);

/**
 * Follows {"query" | "fragment" and "id" | "value", "variables"?, "optimistic"?}, without waiting.
 * `*id` receives the watch's id, unless `id` is NULL.
 *
 * The first state and each change are the event {"event": "changed", "id", "status", "data",
 * "cause"?, "ageMs"?, "hasEntry"?}; a slow reader gets only the latest.
 * {"event": "error", "id", "error"} ends the watch, unless its kind is "unavailable".
 */
enum GqlcacheStatus gqlcache_watch(const struct GqlcacheClient *client,
                                   const char *params,
                                   uint64_t *id,
                                   char **error);

/**
 * A descriptor that is readable while there may be events. It is -1 on Windows, or if `client` is
 * NULL. It stays the same until gqlcache_close(). Poll it; do not read or close it.
 */
int gqlcache_fd(const struct GqlcacheClient *client);

/**
 * On Windows, an event HANDLE that is signalled while there may be events. It is NULL elsewhere,
 * or if `client` is NULL. It stays the same until gqlcache_close(). Wait on it; do not reset or
 * close it.
 */
void *gqlcache_handle(const struct GqlcacheClient *client);

/**
 * The next event, or NULL if there is none. It never waits. Events keep the order of their causes.
 *
 * Besides those of calls, watches and requests there are {"event": "connected"},
 * {"event": "disconnected"}, {"event": "purged", "epoch"} and {"event": "warning", "message"}.
 * Pass over events that you do not know.
 */
char *gqlcache_next_event(const struct GqlcacheClient *client);

/**
 * Ends a watch of any kind; no event of it follows. An id that names no watch is ignored.
 */
void gqlcache_unwatch(const struct GqlcacheClient *client, uint64_t id);

/**
 * Runs {"query", "variables"?, "operationName"?, "fetchPolicy"?, ...} without waiting, with or
 * without a daemon. `*id` receives its id, unless `id` is NULL.
 *
 * If it needs the server, the event {"event": "request", "id", "body", ...} asks you to POST
 * "body", and to answer with gqlcache_respond() or gqlcache_fail(). The outcome is the event
 * {"event": "reply", "id", "result" | "error"}, whose result is
 * {"data", "source", "stale", "ageMs", "errors"?, "extensions"?, "warnings"?}.
 */
enum GqlcacheStatus gqlcache_query(const struct GqlcacheClient *client,
                                   const char *params,
                                   uint64_t *id,
                                   char **error);

/**
 * Like gqlcache_query(), but it follows the cache, and fetches again when it must, until
 * gqlcache_unwatch(). Each outcome is the event {"event": "result", "id", "result" | "error"}.
 * An error does not end it.
 */
enum GqlcacheStatus gqlcache_watch_query(const struct GqlcacheClient *client,
                                         const char *params,
                                         uint64_t *id,
                                         char **error);

/**
 * Makes a gqlcache_watch_query() ask the server again. Any other id is ignored.
 */
void gqlcache_refetch(const struct GqlcacheClient *client, uint64_t id);

/**
 * Runs a mutation as gqlcache_query() runs a query: {"query", "variables"?, "optimisticData"?,
 * "effects"?, "invalidates"?, ...}. Its result shows in every app.
 */
enum GqlcacheStatus gqlcache_mutate(const struct GqlcacheClient *client,
                                    const char *params,
                                    uint64_t *id,
                                    char **error);

/**
 * Hands back the server's response to a "request" event, whatever its HTTP `status`. `headers` is
 * NULL, or the response's "Name: value" lines, which may say how long the data stays fresh.
 * A request that is no longer wanted is ignored.
 */
enum GqlcacheStatus gqlcache_respond(const struct GqlcacheClient *client,
                                     uint64_t request,
                                     int status,
                                     const char *headers,
                                     const char *body,
                                     char **error);

/**
 * Says that a "request" event got no response, as when the network is down. `reason` may be NULL.
 */
void gqlcache_fail(const struct GqlcacheClient *client, uint64_t request, const char *reason);

/**
 * Like gqlcache_mutate(), but the mutation waits on disk until some app has sent it. It also takes
 * "tempIds", the strings that stand for ids in "optimisticData".
 *
 * The event {"event": "enqueued", "id", "mutationId"} says that it is on disk, and the "reply"
 * comes when it has been sent or refused. With no daemon it is sent directly, or fails.
 * To list, retry and dismiss, call "queue", "retry" and "dismiss" with gqlcache_call().
 */
enum GqlcacheStatus gqlcache_enqueue(const struct GqlcacheClient *client,
                                     const char *params,
                                     uint64_t *id,
                                     char **error);

/**
 * Follows the queue until gqlcache_unwatch(). Its present state and each change are the event
 * {"event": "queued", "id", "waiting", "failed"}. Errors are as for gqlcache_watch().
 */
enum GqlcacheStatus gqlcache_watch_queue(const struct GqlcacheClient *client,
                                         uint64_t *id,
                                         char **error);

/**
 * Tries the queue again without waiting for the backoff, as when the network or the login is back.
 */
void gqlcache_send_now(const struct GqlcacheClient *client);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* GQLCACHE_H */
