import { ApolloLink } from "./core.js";
import { IncrementalResponse } from "./incremental.js";
import type { LinkResult, LocalClient, LocalQuery, Observer } from "./shapes.js";

/** Sends an operation of the link's own through all of a client's links, and past both caches. */
export function responseThrough(
  client: LocalClient,
  operation: LocalQuery,
  context: object | undefined,
): Promise<LinkResult> {
  // Version 3 names its cache to a link in the context, and version 4 takes its client apart.
  const request = {
    ...operation,
    context: { ...client.defaultContext, ...context, cache: client.cache, gqlcache: false },
  };
  return new Promise((resolve, reject) => {
    const incremental = new IncrementalResponse();
    const observer: Observer = {
      next(result) {
        const whole = incremental.add(result);
        if (whole) resolve(whole);
      },
      error: reject,
      complete: () => reject(new Error("the links ended an operation with no response")),
    };
    const link = client.link as ApolloLink;
    ApolloLink.execute(link, request, { client: client as never }).subscribe(observer as never);
  });
}
