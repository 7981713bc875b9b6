import { Daemon } from "./daemon.js";

/** A query, a mutation and a fragment of one issue, for tests of the client alone. */
export const query = '{ issue(id: "1") { id title } }';
export const fragment = "fragment Title on Issue { title }";
export const issue = (title) => ({ __typename: "Issue", id: "1", title });
export const result = (title) => ({ query, data: { issue: issue(title) } });
export const mutation = (title) => ({
  query: "mutation { rename { id title } }",
  data: { rename: issue(title) },
});

/** A daemon that has the issue, and a client that is connected. */
export async function seeded(t, options) {
  const daemon = await Daemon.start(t);
  const cache = daemon.connect(options);
  await cache.put(result("one"));
  return { daemon, cache };
}

export async function titleIn(cache, options) {
  return (await cache.get({ query, ...options })).data?.issue.title;
}

/** Watches the query, and keeps each event as "cause title". */
export function watchTitle(cache, options) {
  const events = [];
  const stop = cache.watch({ query, ...options }, ({ cause, data }) =>
    events.push(`${cause} ${data?.issue.title ?? "-"}`),
  );
  return { events, stop };
}
