import { once } from "node:events";
import { createServer } from "node:http";
import { createPubSub, createSchema, createYoga } from "graphql-yoga";

const typeDefs = `
  type Issue { id: ID!, title: String!, body: String! }
  type Stats { open: Int!, closed: Int!, requests: Int! }
  type Query {
    issue(id: ID!): Issue
    issues(offset: Int = 0, limit: Int = 10): [Issue!]!
    stats: Stats!
    broken: String
  }
  type Mutation { rename(id: ID!, title: String!): Issue!, add(title: String!): Issue! }
  type Subscription { renamed: Issue! }
`;

/** A real GraphQL server for an issue tracker, which ends with the test `t`. */
export async function startServer(t) {
  const events = createPubSub();
  let gate;
  const server = {
    issues: ["one", "two", "three", "four"].map((title, n) => ({
      id: `${n + 1}`,
      title,
      body: "",
    })),
    /** How many requests have been executed. */
    requests: 0,
    subscribers: 0,
    /** The HTTP status to fail with, if any. */
    failWith: undefined,
    /** Holds back the responses to requests from now until `pass`. Returns what lets them go. */
    hold() {
      let release;
      gate = new Promise((resolve) => (release = resolve));
      return () => {
        server.pass();
        release();
      };
    },
    pass: () => (gate = undefined),
    rename(id, title) {
      const issue = Object.assign(find(id), { title });
      events.publish("renamed", { renamed: { ...issue } });
      return issue;
    },
    stop() {
      http.close();
      http.closeAllConnections();
    },
  };
  const find = (id) => server.issues.find((issue) => issue.id === id);
  const resolvers = {
    Query: {
      issue: (_, { id }) => find(id),
      issues: (_, { offset, limit }) => server.issues.slice(offset, offset + limit),
      stats: () => ({ open: 3, closed: 1, requests: server.requests }),
      broken: () => Promise.reject(new Error("broken")),
    },
    Mutation: {
      rename: (_, { id, title }) => server.rename(id, title),
      add(_, { title }) {
        server.issues.unshift({ id: `${server.issues.length + 1}`, title, body: "" });
        return server.issues[0];
      },
    },
    Subscription: {
      renamed: {
        subscribe() {
          server.subscribers++;
          return events.subscribe("renamed");
        },
      },
    },
  };
  const control = {
    async onResponse({ setResponse }) {
      server.requests++;
      if (server.failWith) setResponse(new Response("no", { status: server.failWith }));
      await gate;
    },
  };
  const schema = createSchema({ typeDefs, resolvers });
  const http = createServer(createYoga({ schema, logging: false, plugins: [control] }));
  await once(http.listen(0, "127.0.0.1"), "listening");
  t.after(server.stop);
  server.uri = `http://127.0.0.1:${http.address().port}/graphql`;
  return server;
}
