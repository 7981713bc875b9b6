import { ignore } from "../../errors.js";
import type { Watch } from "../following/watches.js";
import { type OperationOptions, optionsFor } from "../options.js";
import { asLocal } from "../request.js";
import { responseThrough } from "../send.js";
import { type Services, toStore } from "./call.js";

/**
 * Fetches a watched query again for the daemon, whose watch then reports what has changed. Unlike a
 * `refetch`, this keeps joined pages and local edits, and shows neither a spinner nor an error.
 * Resolves to whether a response was stored.
 */
export async function refresh(
  { cache, store, policies, echoes }: Services,
  defaults: OperationOptions,
  { request, queries }: Watch,
): Promise<boolean> {
  const asker = queries.find(({ query }) => query.options.fetchPolicy !== "cache-only");
  if (!asker) return false;
  const { context } = asker.query.options;
  const { generation } = store;
  const inOrder = cache.beginQuery(request.operation);
  try {
    const response = await responseThrough(asker.client, asLocal(request), context).catch(ignore);
    if (!response || !(await policies.allow(response.data))) return false;
    if (generation !== store.generation) return false;
    const written = inOrder.put(toStore(response, optionsFor(defaults, context)));
    await echoes.expect({ written, removes: Boolean(response.errors?.length) });
    return (await written)?.stored === true;
  } finally {
    inOrder.end();
  }
}
