/**
 * The Apollo link. `attachment.ts` ties one Apollo cache to the daemon, with the help of:
 *
 * - `operations/`: one query or mutation on its way to the server.
 * - `following/`: brings other apps' changes into Apollo's cache.
 * - `stored/`: shows stored results until the server answers.
 * - `sharing/`: tells the daemon of the app's policies, and of what `update` functions do.
 * - `local/`: Apollo's own cache and watched queries.
 */

import { errorReporter, ignore, type Report } from "../errors.js";
import { isObject } from "../json.js";
import { Attachment } from "./attachment.js";
import { ApolloLink, InMemoryCache, Observable } from "./core.js";
import { Logout } from "./logout.js";
import type { LinkContext, LinkOptions } from "./options.js";
import type { ApolloClientLike, LinkOperation, LocalCache, LocalClient, Send } from "./shapes.js";

export type { LinkContext, LinkOptions, OperationOptions, QueuedAttempt } from "./options.js";

declare module "@apollo/client/core/index.js" {
  // eslint-disable-next-line @typescript-eslint/no-empty-object-type -- it adds to Apollo's own
  interface DefaultContext extends LinkContext {}
}

/**
 * Shares an Apollo client's data with other apps, and with its own next run. It goes before
 * `HttpLink`, in Apollo Client 4 or 3.
 *
 * ```ts
 * const shared = new GqlCacheLink({ cache: connect({ namespace: "tracker/ada" }) });
 * const link = shared.concat(new HttpLink({ uri }));
 * const client = shared.attach(new ApolloClient({ link, cache: new InMemoryCache() }));
 * ```
 */
export class GqlCacheLink extends ApolloLink {
  readonly #options: LinkOptions;
  readonly #report: Report;
  readonly #logout: Logout;
  /** By Apollo's cache. Operations that belong to no client share the key `undefined`. */
  readonly #attachments = new Map<unknown, Attachment>();

  constructor(options: LinkOptions) {
    super((operation, forward) => {
      const send: Send = (observer) => {
        try {
          return forward(operation).subscribe(observer as never);
        } catch (error) {
          observer.error(error);
          return { unsubscribe: ignore };
        }
      };
      return new Observable((observer) =>
        this.#attachmentFor(operation).run(operation, send, observer as never),
      );
    });
    const { cache, onError } = options;
    if (!isObject(cache) || !("deliver" in cache)) {
      throw new TypeError("`cache` must be a gqlcache client, from `connect` or `connectPort`");
    }
    this.#options = options;
    this.#report = errorReporter(onError);
    const clearAll = () => Promise.all([...this.#attachments.values()].map((one) => one.clear()));
    this.#logout = new Logout(options, clearAll, this.#report);
  }

  /**
   * Lets the link show stored data in `client`'s queries, keep those up with other apps, share its
   * `update` functions, and take part in its logouts. Call it before the first query. It returns
   * `client`.
   */
  attach<Apollo extends ApolloClientLike>(client: Apollo): Apollo {
    if (!("policies" in client.cache)) {
      throw new TypeError("the Apollo client's cache must be an `InMemoryCache`");
    }
    this.#attachmentOf(client.cache).add(client as ApolloClientLike as LocalClient);
    return client;
  }

  /** Version 4 names its client to a link, and version 3 only its cache. */
  #attachmentFor(operation: LinkOperation): Attachment {
    const { client } = operation;
    if (client) this.attach(client);
    return this.#attachmentOf(client?.cache ?? operation.getContext().cache);
  }

  #attachmentOf(cache: unknown): Attachment {
    let attachment = this.#attachments.get(cache);
    if (!attachment) {
      const local = (cache ?? new InMemoryCache()) as LocalCache;
      attachment = new Attachment(local, this.#options, this.#logout, this.#report);
      this.#attachments.set(cache, attachment);
    }
    return attachment;
  }
}
