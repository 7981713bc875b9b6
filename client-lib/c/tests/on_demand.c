/* Takes the JSON of the option "daemon", prints the health of the daemon that starts, and stops it. */
#define _POSIX_C_SOURCE 200809L

#include <assert.h>
#include <gqlcache.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>

int main(int argc, char **argv) {
  assert(argc == 2);
  char options[4096], *out;
  snprintf(options, sizeof options, "{\"namespace\": \"n\", \"timeoutMs\": 60000, \"daemon\": %s}", argv[1]);
  GqlcacheClient *client;
  assert(!gqlcache_open(options, &client, NULL));

  struct pollfd events = {.fd = gqlcache_fd(client), .events = POLLIN};
  assert(poll(&events, 1, 60000) == 1);
  assert(strstr(out = gqlcache_next_event(client), "\"connected\""));
  gqlcache_free(out);
  assert(!gqlcache_call(client, "health", NULL, &out));
  puts(out);
  gqlcache_free(out);
  gqlcache_close(client);

  /* A client that has a daemon to start would bring it back. */
  assert(!gqlcache_open("{\"namespace\": \"n\", \"timeoutMs\": 60000}", &client, NULL));
  assert(!gqlcache_call(client, "stop", NULL, NULL));
  gqlcache_close(client);
  return 0;
}
