import type { OwnWrite } from "../following/echoes.js";
import { samplesOf } from "../samples.js";
import { type Edits, SharedEdits } from "../sharing/edits.js";
import type { Services } from "./call.js";

type Details = Omit<OwnWrite, "written">;

/**
 * The writes of one mutation to the daemon, in order. Each is made at once unless an earlier one
 * has to wait, so a query that Apollo begins because of the mutation comes after them all.
 */
export class MutationWrites {
  #epoch = 0;
  /** What the next write has to wait for, if anything. */
  #waiting: Promise<unknown> | undefined;

  constructor(
    private readonly services: Services,
    epoch: Promise<number>,
  ) {
    this.#waitFor(epoch.then((value) => (this.#epoch = value)));
  }

  add(write: () => unknown, details: Details = {}): void {
    const run = async () => await write();
    const written = new Promise((resolve) => {
      // The next write waits until this one has been sent, and not for its reply.
      const start = () => resolve(run());
      if (this.#waiting) this.#waitFor(this.#waiting.then(start));
      else start();
    });
    void this.services.echoes.expect({ ...details, written: written.catch(this.services.report) });
  }

  /** Adds a write that has to know whether the daemon keeps the objects in `data` apart. */
  addIfAllowed(data: unknown, write: (allowed: boolean) => unknown, details?: Details): void {
    const answer = this.services.policies.allow(data);
    let allowed = answer === true;
    if (answer instanceof Promise) {
      this.#waitFor(Promise.all([this.#waiting, answer.then((yes) => (allowed = yes))]));
    }
    this.add(() => write(allowed), details);
  }

  /** Makes stale the stored copies of those objects in a result that its `put` cannot reach. */
  invalidateUnshared(data: unknown, wasPut: boolean): void {
    const { cache, policies } = this.services;
    const types = wasPut ? policies.typesWithoutDaemonId(data) : samplesOf(data).keys();
    for (const type of types) {
      this.add(() => cache.deliverEdit("invalidate", { type }), { removes: true });
    }
  }

  /** Repeats an `update` function's edits in the daemon. */
  share(edits: Edits, where: { persist: boolean } | { layer: string }): void {
    if (edits.changes.length === 0 && edits.evictions.length === 0) return;
    const shared = () => new SharedEdits(this.services, edits, { ...where, epoch: this.#epoch });
    this.add(() => shared().send(), { removes: true });
    if ("layer" in where) return;
    // The daemon takes an older response's list, and calls it stale. The next start would show that
    // list without the edit, so the edit is made again on top, as it is in Apollo's cache.
    this.services.previews.afterOvertakenResponses(() => {
      this.add(() => shared().sendListEdits(), { removes: true });
    });
  }

  #waitFor(promise: Promise<unknown>): void {
    const waiting = promise.catch(this.services.report).then(() => {
      if (this.#waiting === waiting) this.#waiting = undefined;
    });
    this.#waiting = waiting;
  }
}
