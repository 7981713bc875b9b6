// The Apollo app whose first render is timed, in Node and in Chromium.
import { ApolloClient, ApolloLink, InMemoryCache, Observable } from "@apollo/client";

export const silentServer = () => new ApolloLink(() => new Observable(() => {}));

export const plainClient = (link, cache = new InMemoryCache()) => new ApolloClient({ link, cache });

/** A client whose server is silent, and that has `shared`, a `GqlCacheLink`, before it. */
export const sharingClient = (shared) => shared.attach(plainClient(shared.concat(silentServer())));

/** The first data of a watched query. */
export function firstRender(client, query, variables) {
  return new Promise((resolve) => {
    client.watchQuery({ query, variables }).subscribe(({ data }) => data && resolve(data));
  });
}
