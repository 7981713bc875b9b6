import {
  ApolloClient,
  ApolloLink,
  gql,
  HttpLink,
  InMemoryCache,
  Observable,
} from "@apollo/client/core/index.js";
import { GqlCacheLink } from "gqlcache/apollo";
import { print } from "graphql";

export { gql };

export const ISSUE = gql`
  query Issue($id: ID! = "1") {
    issue(id: $id) {
      id
      title
      body
    }
  }
`;
export const ISSUES = gql`
  query Issues($offset: Int, $limit: Int) {
    issues(offset: $offset, limit: $limit) {
      id
      title
    }
  }
`;
export const RENAME = gql`
  mutation Rename($id: ID! = "1", $title: String!) {
    rename(id: $id, title: $title) {
      id
      title
    }
  }
`;
export const RENAMED = gql`
  subscription {
    renamed {
      id
      title
    }
  }
`;

const append = (existing = [], incoming) => [...existing, ...incoming];
export const JOINED_PAGES = { Query: { fields: { issues: { keyArgs: false, merge: append } } } };

/** An Apollo client with the link, as an app would make it. */
export function createApp({ uri, typePolicies, attach = true, apollo: extra, ...options }) {
  const errors = [];
  const shared = new GqlCacheLink({ onError: (error) => errors.push(error), ...options });
  const isSubscription = ({ query }) => query.definitions[0].operation === "subscription";
  const network = ApolloLink.split(isSubscription, eventSourceLink(uri), new HttpLink({ uri }));
  const link = shared.concat(network);
  const apollo = new ApolloClient({ link, cache: new InMemoryCache({ typePolicies }), ...extra });
  if (attach) shared.attach(apollo);

  /** Subscribes to a query, and keeps what a view would render. */
  const watch = (options) => {
    const query = apollo.watchQuery({ notifyOnNetworkStatusChange: false, ...options });
    const view = { query, titles: [] };
    const subscription = query.subscribe({
      next({ data, error }) {
        view.error = error;
        if (!data || JSON.stringify(data) === JSON.stringify(view.data)) return;
        view.data = data;
        view.titles.push(titlesIn(data));
      },
      error: (error) => (view.error = error),
    });
    view.stop = () => subscription.unsubscribe();
    return view;
  };
  const rename = (title, options) =>
    apollo.mutate({ mutation: RENAME, variables: { title }, ...options });
  const title = async (options) =>
    titlesIn((await apollo.query({ query: ISSUE, ...options })).data);
  return { apollo, cache: options.cache, errors, watch, rename, title };
}

function titlesIn({ issue, issues }) {
  return issue?.title ?? issues?.map(({ title }) => title).join(" ");
}

/** Subscriptions over server-sent events, as graphql-yoga serves them. */
function eventSourceLink(uri) {
  const read = async ({ query }, observer) => {
    const response = await fetch(uri, {
      method: "POST",
      headers: { "content-type": "application/json", accept: "text/event-stream" },
      body: JSON.stringify({ query: print(query) }),
    });
    let text = "";
    for await (const chunk of response.body) {
      const lines = (text + String.fromCharCode(...chunk)).split("\n");
      text = lines.pop();
      for (const line of lines.filter((line) => line.startsWith("data: {"))) {
        observer.next(JSON.parse(line.slice("data: ".length)));
      }
    }
  };
  return new ApolloLink(
    (operation) =>
      new Observable((observer) => {
        read(operation, observer).catch(() => observer.complete());
      }),
  );
}
