import { ignore } from "../../errors.js";
import { type Call, isTurnedDown, type Services } from "./call.js";

/**
 * Sends a `no-cache` query, which the daemon hears nothing of. Returns what cancels it.
 *
 * Apollo may join another query to this request. That one may show stored data meanwhile, which the
 * response has to replace as any other would.
 */
export function runUncached({ previews }: Services, { request, send, observer }: Call): () => void {
  const pending = previews.begin(request.key, ignore);
  const subscription = send({
    next(result) {
      pending.answered = true;
      if (result.errors?.length) previews.refuse(pending);
      observer.next(result);
    },
    error(error) {
      if (isTurnedDown(error)) previews.refuse(pending);
      observer.error(error);
    },
    complete: () => observer.complete(),
  });
  return () => {
    subscription.unsubscribe();
    previews.end(pending);
  };
}
