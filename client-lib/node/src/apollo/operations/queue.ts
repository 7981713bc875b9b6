import { parse } from "graphql";
import type { MutationToSend, Sender, ServerResponse } from "../../client.js";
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
  /** By id, this run's own mutations that wait, which are sent with their own context. */
  readonly #own = new Map<string, Call>();

  constructor(
    private readonly services: Services,
    private readonly client: LocalClient,
  ) {}

  /** Sends a queued mutation through the client's links, whichever app queued it. */
  readonly send: Sender = (mutation) => this.#send(mutation, this.#own.get(mutation.id));

  /** Queues a mutation. Apollo gets its result whenever some app has sent it. */
  add(call: Call, variables: JsonObject): void {
    this.#resultOf(call, variables).then(
      (response) => {
        call.observer.next(response);
        call.observer.complete();
      },
      (error: unknown) => call.observer.error(error),
    );
  }

  async #send(mutation: MutationToSend, own: Call | undefined): Promise<ServerResponse> {
    const { id, attempts, document, variables } = mutation;
    const query = own?.request.document ?? parse(document ?? mutation.query);
    const context: LinkContext = { ...own?.context, gqlcacheQueued: { id, attempts } };
    try {
      return await responseThrough(this.client, { query, variables }, context);
    } catch (error) {
      if (!isRefusal(statusOf(error) ?? 0)) throw error;
      return { errors: [{ message: (error as Error).message }] };
    }
  }

  async #resultOf(call: Call, variables: JsonObject): Promise<LinkResult> {
    const { request, options, intent } = call;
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
    // With no daemon it is sent directly, before the call returns.
    let sender: Sender = (direct) => this.#send(direct, call);
    const queued = cache.queueMutation(mutation, (toSend) => sender(toSend));
    void echoes.expect({ written: queued });
    const { id, result } = await queued;
    sender = this.send;
    if (id !== undefined) this.#own.set(id, call);

    // The queue keeps only the optimistic response. Edits show for as long as this app runs.
    const layer = id !== undefined && edits ? `queued-${id}` : undefined;
    if (layer && edits) writes.share(edits, { layer });
    try {
      const response = (await result) as LinkResult;
      void echoes.expect({ written: result, data: response.data });
      writes.addIfAllowed(response.data, (allowed) =>
        writes.invalidateUnshared(response.data, allowed),
      );
      return response;
    } finally {
      if (id !== undefined) this.#own.delete(id);
      if (layer) writes.add(() => cache.removeLayer({ layer }));
    }
  }
}
