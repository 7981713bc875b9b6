import { type DocumentNode, parse } from "graphql";
import type { Sender } from "../../client.js";
import type { JsonObject } from "../../json.js";
import { isRefusal } from "../../retry.js";
import type { LinkContext } from "../options.js";
import { responseThrough } from "../send.js";
import type { LinkResult, LocalClient } from "../shapes.js";
import { type Call, type Services, statusOf } from "./call.js";
import { optimisticOf } from "./intent.js";
import { MutationWrites } from "./writes.js";

/** The queued mutations of one Apollo client. */
export class MutationQueue {
  /** This run's own mutations that wait, which are sent with their own context. */
  readonly #own = new Set<Call>();

  constructor(
    private readonly services: Services,
    private readonly client: LocalClient,
  ) {}

  /** Sends a queued mutation through the client's links, whichever app queued it. */
  readonly send: Sender = async ({ id, attempts, query, document = query, variables }) => {
    const own = [...this.#own].find(({ request }) => request.operation.query === query);
    const parsed: DocumentNode = own?.request.document ?? parse(document);
    const context: LinkContext = { ...own?.context, gqlcacheQueued: { id, attempts } };
    try {
      return await responseThrough(this.client, { query: parsed, variables }, context);
    } catch (error) {
      if (!isRefusal(statusOf(error) ?? 0)) throw error;
      return { errors: [{ message: (error as Error).message }] };
    }
  };

  /** Queues a mutation. Apollo gets its result whenever some app has sent it. */
  add(call: Call, variables: JsonObject): void {
    this.#own.add(call);
    const result = this.#resultOf(call, variables).finally(() => this.#own.delete(call));
    result.then(
      (response) => {
        call.observer.next(response);
        call.observer.complete();
      },
      (error: unknown) => call.observer.error(error),
    );
  }

  async #resultOf({ request, options, intent }: Call, variables: JsonObject): Promise<LinkResult> {
    const { cache, policies, echoes } = this.services;
    const { data, edits } = optimisticOf(intent);
    const epoch = cache.epoch().then((value = 0) => value);
    const writes = new MutationWrites(this.services, epoch);
    const { persist = true, tempIds } = options;
    if (intent) intent.onEdits = (real) => writes.share(real, { persist });

    // Waiting to learn a policy here could let a later mutation overtake this one.
    const optimisticData = policies.allow(data) === false ? undefined : data;
    // The variables go as the app gave them, so that a file among them is noticed and refused.
    const mutation = {
      ...request.operation,
      variables,
      optimisticData,
      tempIds: optimisticData && tempIds,
    };
    const queued = cache.queueMutation(mutation, this.send);
    void echoes.expect({ written: queued });
    const { id, result } = await queued;

    // The queue keeps only the optimistic response. Edits show for as long as this app runs.
    const layer = id !== undefined && edits && `queued-${id}`;
    if (layer) writes.share(edits, { layer });
    try {
      const response = (await result) as LinkResult;
      void echoes.expect({ written: result, data: response.data });
      return response;
    } finally {
      if (layer) writes.add(() => cache.removeLayer({ layer }));
    }
  }
}
