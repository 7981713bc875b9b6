// Only compiled, never run.
import { ApolloClient, ApolloLink, gql, InMemoryCache } from "@apollo/client/core/index.js";
import { GqlCacheLink, type LinkOptions } from "gqlcache/apollo";

declare const options: LinkOptions;
const shared = new GqlCacheLink(options);
const link = shared.concat(ApolloLink.empty());
const client = shared.attach(new ApolloClient({ link, cache: new InMemoryCache() }));
const query = gql("{ me }");

void client.query({ query, context: { gqlcache: false, headers: {} } });
void client.query({ query, context: { gqlcache: { cacheFirst: true, ttlMs: 1 } } });
// @ts-expect-error A TTL is a number.
void client.query({ query, context: { gqlcache: { ttlMs: "1m" } } });
// @ts-expect-error The option is misspelt.
void client.query({ query, context: { gqlcache: { cachefirst: true } } });
