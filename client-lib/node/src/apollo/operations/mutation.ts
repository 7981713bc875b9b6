import type { MutationRequest } from "../../client.js";
import { IncrementalResponse } from "../incremental.js";
import type { LinkResult, Subscription } from "../shapes.js";
import { type Call, isTurnedDown, type Services, toStore } from "./call.js";
import { optimisticOf } from "./intent.js";
import { MutationWrites } from "./writes.js";

/** A mutation or subscription: each result goes to the daemon as well as to Apollo. */
export class MutationRun {
  readonly #request: MutationRequest;
  readonly #writes: MutationWrites;
  readonly #network: Subscription;
  readonly #began: number;
  #isOutcomeKnown: boolean;
  #hasLayer = false;

  constructor(
    private readonly services: Services,
    private readonly call: Call,
    private readonly subscription: boolean,
  ) {
    const { request, options, intent, observer } = call;
    this.#request = services.cache.beginMutation({ ...request.operation, subscription });
    this.#writes = new MutationWrites(services, this.#request.epoch);
    this.#began = services.echoes.now();
    this.#isOutcomeKnown = subscription;
    if (options.shareOptimistic) this.#showOptimistic();
    if (intent) {
      intent.onEdits = (edits) => {
        this.#writes.share(edits, { persist: options.persist ?? true });
        // At once, or other apps would see the optimistic member beside the real one.
        this.#removeLayer();
      };
    }

    const incremental = new IncrementalResponse();
    this.#network = call.send({
      next: (result) => {
        const whole = incremental.add(result);
        if (whole) this.#record(whole);
        observer.next(result);
      },
      error: (error) => {
        this.#isOutcomeKnown ||= isTurnedDown(error);
        observer.error(error);
      },
      complete: () => observer.complete(),
    });
  }

  /** Call it however the operation ends. */
  end(): void {
    this.#network.unsubscribe();
    if (!this.#isOutcomeKnown) {
      const { data } = optimisticOf(this.call.intent);
      this.#writes.add(() => this.#request.outcomeUnknown({ data }), { removes: true });
    }
    // Version 3 runs `update` a few promises later.
    if (this.#hasLayer) setTimeout(() => this.#removeLayer());
  }

  #showOptimistic(): void {
    const { data, edits } = optimisticOf(this.call.intent);
    if (!data) return;
    this.#hasLayer = true;
    this.#writes.addIfAllowed(data, (allowed) => allowed && this.#request.showOptimistic(data));
    if (edits) this.#writes.share(edits, { layer: this.#request.layer });
  }

  #removeLayer(): void {
    if (this.#hasLayer) this.#writes.add(() => this.#request.end());
    this.#hasLayer = false;
  }

  #record(response: LinkResult): void {
    const { echoes } = this.services;
    const { data, errors } = response;
    this.#isOutcomeKnown = true;
    const overlaps = !this.subscription && echoes.hasMutatedSince(this.#began);
    if (!this.subscription) echoes.noteMutation();
    const put = (allowed: boolean) => {
      const written = allowed && this.#request.put(toStore(response, this.call.options));
      this.#writes.invalidateUnshared(data, allowed);
      return written;
    };
    this.#writes.addIfAllowed(data, put, { data, removes: overlaps || Boolean(errors?.length) });
  }
}
