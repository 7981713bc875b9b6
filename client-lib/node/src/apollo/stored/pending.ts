import type { FieldChange } from "../local/store.js";

/** A request whose response Apollo has yet to write. */
export class PendingRequest {
  /** What the app has changed since the request began, while stored data was on screen. */
  edits: FieldChange[] = [];
  /** A mutation has been answered in that time, so the response may be out of date. */
  overtaken = false;
  /** The response is on its way from the link to the cache. */
  answered = false;
  /** That response was read from Apollo's own cache, so it must not be merged in again. */
  isFromApollo = false;
  /** Called once the response has been sent to the daemon. */
  onStored: (() => void)[] = [];
  /** Called once the response has been written, or the request has ended without one. */
  readonly onEnd: (() => void)[] = [];

  constructor(
    readonly key: string,
    /** Drops the request and sends it again, for the same listeners. */
    readonly resend: () => void,
  ) {}
}
