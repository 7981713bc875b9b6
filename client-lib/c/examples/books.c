/*
 * Queries and mutations through the cache, with libcurl doing the fetching.
 *
 *     cc books.c $(pkg-config --cflags --libs gqlcache libcurl jansson) -o books
 *     ./books URL          lists the books: from the server once, and then from the cache
 *     ./books URL TITLE    renames the first, and waits for as long as the server is down
 */
#define _POSIX_C_SOURCE 200809L

#include <curl/curl.h>
#include <gqlcache.h>
#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* One "request" event, on its way to the server. */
typedef struct {
  uint64_t id;
  struct curl_slist *headers;
  FILE *head_stream, *body_stream;
  char *head, *body;
  size_t head_size, body_size;
} Transfer;

static const char *string_in(const json_t *object, const char *key) {
  return json_string_value(json_object_get(object, key));
}

static void start_transfer(CURLM *multi, const char *url, const json_t *request) {
  Transfer *transfer = calloc(1, sizeof *transfer);
  transfer->id = json_integer_value(json_object_get(request, "id"));
  transfer->head_stream = open_memstream(&transfer->head, &transfer->head_size);
  transfer->body_stream = open_memstream(&transfer->body, &transfer->body_size);
  /* Your own headers, such as Authorization, go here too. The cache never sees them. */
  transfer->headers = curl_slist_append(NULL, "Content-Type: application/json");
  if (string_in(request, "idempotencyKey")) {
    char header[256];
    snprintf(header, sizeof header, "Idempotency-Key: \"%s\"", string_in(request, "idempotencyKey"));
    transfer->headers = curl_slist_append(transfer->headers, header);
  }

  CURL *curl = curl_easy_init();
  curl_easy_setopt(curl, CURLOPT_URL, url);
  curl_easy_setopt(curl, CURLOPT_TIMEOUT, 30L);
  curl_easy_setopt(curl, CURLOPT_HTTPHEADER, transfer->headers);
  curl_easy_setopt(curl, CURLOPT_COPYPOSTFIELDS, string_in(request, "body"));
  curl_easy_setopt(curl, CURLOPT_HEADERDATA, transfer->head_stream);
  curl_easy_setopt(curl, CURLOPT_WRITEDATA, transfer->body_stream);
  curl_easy_setopt(curl, CURLOPT_PRIVATE, transfer);
  curl_multi_add_handle(multi, curl);
}

static void finish_transfer(const GqlcacheClient *client, CURLM *multi, CURL *curl, CURLcode code) {
  Transfer *transfer;
  long status;
  curl_easy_getinfo(curl, CURLINFO_PRIVATE, &transfer);
  curl_easy_getinfo(curl, CURLINFO_RESPONSE_CODE, &status);
  fclose(transfer->head_stream);
  fclose(transfer->body_stream);

  if (code == CURLE_OK) {
    gqlcache_respond(client, transfer->id, (int)status, transfer->head, transfer->body, NULL);
  } else {
    gqlcache_fail(client, transfer->id, curl_easy_strerror(code));
  }

  curl_multi_remove_handle(multi, curl);
  curl_easy_cleanup(curl);
  curl_slist_free_all(transfer->headers);
  free(transfer->head);
  free(transfer->body);
  free(transfer);
}

/* The main loop. It sends what the library asks for, until the reply comes. */
static int run(const GqlcacheClient *client, const char *url) {
  CURLM *multi = curl_multi_init();
  struct curl_waitfd events = {.fd = gqlcache_fd(client), .events = CURL_WAIT_POLLIN};
  int exit_code = -1, count;
  while (exit_code < 0) {
    curl_multi_poll(multi, &events, 1, 1000, NULL);
    for (char *text; (text = gqlcache_next_event(client)); gqlcache_free(text)) {
      json_t *event = json_loads(text, JSON_ALLOW_NUL, NULL);
      const char *name = event ? string_in(event, "event") : "";
      if (!strcmp(name, "request")) start_transfer(multi, url, event);
      if (!strcmp(name, "reply")) {
        puts(text);
        exit_code = json_object_get(event, "error") ? EXIT_FAILURE : EXIT_SUCCESS;
      }
      json_decref(event);
    }
    curl_multi_perform(multi, &count);
    for (CURLMsg *done; (done = curl_multi_info_read(multi, &count));) {
      finish_transfer(client, multi, done->easy_handle, done->data.result);
    }
  }
  curl_multi_cleanup(multi);
  return exit_code;
}

static GqlcacheStatus rename_book(const GqlcacheClient *client, const char *title, char **error) {
  json_t *params = json_pack(
      "{s:s, s:{s:s}, s:{s:{s:s, s:s, s:s}}}",
      "query", "mutation($title: String!) { renameBook(id: 1, title: $title) { id title } }",
      "variables", "title", title,
      "optimisticData", "renameBook", "__typename", "Book", "id", "1", "title", title);
  char *text = json_dumps(params, 0);
  GqlcacheStatus status = gqlcache_enqueue(client, text, NULL, error);
  free(text);
  json_decref(params);
  return status;
}

int main(int argc, char **argv) {
  if (argc != 2 && argc != 3) {
    fputs("usage: books URL [TITLE]\n", stderr);
    return EXIT_FAILURE;
  }
  /* The long deadline keeps the output the same on a busy machine. */
  const char *options = "{\"namespace\": \"c-books\", \"deadlineMs\": 30000, \"timeoutMs\": 30000}";
  const char *books = "{\"query\": \"{ books { id title } }\"}";
  GqlcacheClient *client;
  char *error;
  curl_global_init(CURL_GLOBAL_DEFAULT);

  GqlcacheStatus status = gqlcache_open(options, &client, &error);
  if (status == GQLCACHE_STATUS_OK) {
    status = argc == 3 ? rename_book(client, argv[2], &error)
                       : gqlcache_query(client, books, NULL, &error);
  }
  if (error) fprintf(stderr, "%s\n", error);
  int exit_code = status == GQLCACHE_STATUS_OK ? run(client, argv[1]) : EXIT_FAILURE;

  gqlcache_free(error);
  gqlcache_close(client);
  curl_global_cleanup();
  return exit_code;
}
