/* Bad arguments, refusals, and a daemon that dies and comes back. The test paces it by stdin. */
#define _POSIX_C_SOURCE 200809L

#include <assert.h>
#include <gqlcache.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>

static char *out;

#define EXPECT(call, status, text)                          \
  do {                                                      \
    GqlcacheStatus got = (call);                            \
    fprintf(stderr, "line %d: %d %s\n", __LINE__, got, out); \
    assert(got == GQLCACHE_STATUS_##status);                \
    assert(strstr(out, text));                              \
    gqlcache_free(out);                                     \
  } while (0)

static void await_event(const GqlcacheClient *client, const char *text) {
  struct pollfd events = {.fd = gqlcache_fd(client), .events = POLLIN};
  for (int found = 0; !found;) {
    assert(poll(&events, 1, 60000) == 1);
    char *event = gqlcache_next_event(client);
    found = event && strstr(event, text);
    gqlcache_free(event);
  }
}

static void ask_test(const char *to) {
  puts(to);
  fflush(stdout);
  assert(getchar() == '\n');
}

#define KEYED_BY(field)                                    \
  "{\"namespace\": \"contested\", \"timeoutMs\": 60000," \
  "\"policies\": {\"typePolicies\": {\"Book\": {\"keyFields\": [\"" field "\"]}}}}"

/* An error that is not "unavailable" ends a watch, even where the cache opens later. */
static void watch_through_a_policy_conflict(void) {
  GqlcacheClient *owner, *rival;
  assert(!gqlcache_open(KEYED_BY("isbn"), &owner, NULL));
  assert(!gqlcache_call(owner, "size", NULL, NULL));
  assert(!gqlcache_open(KEYED_BY("title"), &rival, NULL));
  EXPECT(gqlcache_call(rival, "size", NULL, &out), REFUSED, "policy_conflict");
  assert(!gqlcache_watch(rival, "{\"value\": \"v\"}", NULL, NULL));
  await_event(rival, "policy_conflict");

  gqlcache_close(owner);
  await_event(rival, "\"connected\"");
  assert(!gqlcache_call(rival, "setValue", "{\"name\": \"v\", \"value\": 1}", NULL));
  assert(!gqlcache_call(rival, "size", NULL, NULL));
  assert(gqlcache_next_event(rival) == NULL);
  gqlcache_close(rival);
}

int main(void) {
  GqlcacheClient *client;
  EXPECT(gqlcache_open(NULL, &client, &out), INVALID_ARGUMENT, "must not be NULL");
  assert(client == NULL);
  EXPECT(gqlcache_open("{}", &client, &out), INVALID_ARGUMENT, "namespace");
  EXPECT(gqlcache_open("{}", NULL, &out), INVALID_ARGUMENT, "`client`");
  EXPECT(gqlcache_get(NULL, "{}", &out), INVALID_ARGUMENT, "`client`");
  assert(gqlcache_fd(NULL) == -1 && gqlcache_next_event(NULL) == NULL);
  assert(gqlcache_handle(NULL) == NULL);
  gqlcache_unwatch(NULL, 1);
  gqlcache_refetch(NULL, 1);
  gqlcache_fail(NULL, 1, NULL);
  gqlcache_send_now(NULL);
  gqlcache_close(NULL);
  assert(strchr(gqlcache_version(), '.'));

  const char *options = "{\"namespace\": \"edges\", \"timeoutMs\": 60000}";
  assert(gqlcache_open(options, &client, &out) == GQLCACHE_STATUS_OK && out == NULL);
  EXPECT(gqlcache_get(client, "\xff", &out), INVALID_ARGUMENT, "utf-8");
  EXPECT(gqlcache_get(client, NULL, &out), INVALID_ARGUMENT, "`params`");
  EXPECT(gqlcache_put(client, NULL, &out), INVALID_ARGUMENT, "`params`");
  EXPECT(gqlcache_abandon(client, NULL, &out), INVALID_ARGUMENT, "`params`");
  EXPECT(gqlcache_evict(client, NULL, &out), INVALID_ARGUMENT, "`params`");
  EXPECT(gqlcache_query(client, NULL, NULL, &out), INVALID_ARGUMENT, "`params`");
  EXPECT(gqlcache_enqueue(NULL, "{}", NULL, &out), INVALID_ARGUMENT, "`client`");
  EXPECT(gqlcache_respond(client, 9, 200, NULL, NULL, &out), INVALID_ARGUMENT, "`body`");
  EXPECT(gqlcache_respond(client, 9, 0, NULL, "{}", &out), INVALID_ARGUMENT, "`status`");
  EXPECT(gqlcache_call(client, NULL, NULL, &out), INVALID_ARGUMENT, "`method`");
  EXPECT(gqlcache_call(client, "open", options, &out), INVALID_ARGUMENT, "`open`");
  EXPECT(gqlcache_watch(client, "{", NULL, &out), INVALID_ARGUMENT, "`params`");
  EXPECT(gqlcache_put(client, "{\"query\":", &out), REFUSED, "invalid_request");
  EXPECT(gqlcache_call(client, "novelty", NULL, &out), REFUSED, "novelty");
  EXPECT(gqlcache_get(client, "{\"query\": \"{\"}", &out), REFUSED, "invalid_query");
  EXPECT(gqlcache_abandon(client, "{\"lease\": \"none\"}", &out), OK, "{}");

  assert(!gqlcache_watch(client, "{\"query\": \"{\"}", NULL, NULL));
  await_event(client, "{\"event\":\"error\",\"id\":1,\"error\":{\"kind\":\"invalid_query\"");
  assert(!gqlcache_call_async(client, "get", "{}", NULL, NULL));
  await_event(client, "{\"event\":\"reply\",\"id\":2,\"error\":");

  /* Long numbers and an escaped NUL come through as they are. */
#define VALUE "[12345678901234567890123,\"a\\u0000b\"]"
  assert(!gqlcache_watch(client, "{\"value\": \"v\"}", NULL, NULL));
  assert(!gqlcache_call(client, "setValue", "{\"name\": \"v\", \"value\":" VALUE "}", NULL));
  await_event(client, VALUE);

  /* Once the events are read, the descriptor is quiet. */
  for (char *event; (event = gqlcache_next_event(client));) gqlcache_free(event);
  assert(poll(&(struct pollfd){.fd = gqlcache_fd(client), .events = POLLIN}, 1, 0) == 0);

  watch_through_a_policy_conflict();

  ask_test("kill");
  EXPECT(gqlcache_purge(client, &out), UNAVAILABLE, "unavailable");
  await_event(client, "disconnected");
  ask_test("restart");
  assert(!gqlcache_call(client, "setValue", "{\"name\": \"v\", \"value\": \"back\"}", NULL));
  await_event(client, "back");

  /* Closing takes watches, a lease, a call that still waits and an unanswered request with it. */
  const char *leased = "{\"query\": \"{ a }\", \"lease\": \"onMiss\"}";
  EXPECT(gqlcache_get(client, leased, &out), OK, "\"lease\"");
  assert(!gqlcache_call_async(client, "get", leased, NULL, NULL));
  assert(!gqlcache_watch_query(client, "{\"query\": \"{ b }\"}", NULL, NULL));
  await_event(client, "\"request\"");
  gqlcache_close(client);
  return 0;
}
