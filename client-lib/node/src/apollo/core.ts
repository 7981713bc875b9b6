/** All that the link imports from Apollo Client. The path is one that versions 3 and 4 share. */

export { ApolloLink, InMemoryCache, Observable } from "@apollo/client/core/index.js";
