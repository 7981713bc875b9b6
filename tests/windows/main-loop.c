/* A Windows main loop: it waits on the library's handle until a watch shows another client's put. */
#include <gqlcache.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <windows.h>

#define OPTIONS "{\"namespace\": \"c\", \"timeoutMs\": 60000}"
#define QUERY "\"query\": \"{ title }\""

static void check(GqlcacheStatus status, char **out) {
  if (status != GQLCACHE_STATUS_OK) {
    fprintf(stderr, "%s\n", *out);
    exit(EXIT_FAILURE);
  }
  gqlcache_free(*out);
}

/* Prints events, up to one that holds `wanted`. */
static void run_until(const GqlcacheClient *client, const char *wanted) {
  while (WaitForSingleObject(gqlcache_handle(client), 60000) == WAIT_OBJECT_0) {
    char *event;
    while ((event = gqlcache_next_event(client))) {
      int found = strstr(event, wanted) != NULL;
      puts(event);
      gqlcache_free(event);
      if (found) return;
    }
  }
  fprintf(stderr, "no event held %s\n", wanted);
  exit(EXIT_FAILURE);
}

int main(void) {
  GqlcacheClient *writer, *reader;
  char *out;
  check(gqlcache_open(OPTIONS, &writer, &out), &out);
  check(gqlcache_open(OPTIONS, &reader, &out), &out);
  check(gqlcache_watch(reader, "{" QUERY "}", NULL, &out), &out);
  run_until(reader, "\"miss\"");
  check(gqlcache_put(writer, "{" QUERY ", \"data\": {\"title\": \"Dune\"}}", &out), &out);
  run_until(reader, "Dune");
  gqlcache_close(reader);
  gqlcache_close(writer);
  return EXIT_SUCCESS;
}
